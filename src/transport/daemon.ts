import type { Duplex } from "node:stream";
import { runCommand } from "./command.js";
import { daemonDown, openRelay } from "./relay.js";
import type { Session } from "./session.js";
import { joinEnds } from "./streams.js";
import type { Become, DaemonAccess } from "./transport.js";

/** In the order that the daemons' own clients try them. */
export const USUAL_SOCKETS = [
  "/var/snap/lxd/common/lxd/unix.socket",
  "/var/lib/lxd/unix.socket",
  "/run/incus/unix.socket",
  "/var/lib/incus/unix.socket",
];

/** Finds the daemon's socket and the best way to it: forwarded if that works, else relayed. */
export class DaemonRoute implements DaemonAccess {
  #forwarded?: string;
  #needsRelay = false;
  /** For each sudo password, the first relay that tried it. */
  readonly #trials = new Map<string, Promise<unknown>>();

  constructor(
    private readonly session: Session,
    private readonly sockets: string[],
  ) {}

  async open(become?: Become): Promise<Duplex> {
    // sudo to root adds nothing for a user who may open the socket anyway.
    const ownRightsDo = !become || become.user === "root" || become.user === this.session.user;
    if (!ownRightsDo) return this.#relay(become);
    const channel = this.#needsRelay ? undefined : await this.#forward();
    if (channel) {
      return joinEnds({ input: channel, output: channel, close: () => channel.destroy() }, this.session.lifeline);
    }
    const stream = await this.#relay(become);
    this.#needsRelay = true;
    return stream;
  }

  isHostUp(): Promise<boolean> {
    return runCommand(this.session, "true", {}).then(
      () => true,
      () => false,
    );
  }

  /** Until the socket is known, each call tries all at once: none then waits a round trip for another's discovery. */
  async #forward(): Promise<Duplex | undefined> {
    const known = this.#forwarded;
    const sockets = known === undefined ? this.sockets : [known];
    const channels = await Promise.all(sockets.map((socket) => this.session.forward(socket)));
    const [chosen, ...spare] = channels.filter((channel) => channel !== undefined);
    for (const channel of spare) channel.destroy();
    if (chosen) this.#forwarded = sockets[channels.indexOf(chosen)];
    else if (known !== undefined) throw daemonDown(this.session.settings.host, `${known} is closed`);
    return chosen;
  }

  /** A password is tried by one relay alone, since several failures at once can lock the account. */
  async #relay(become?: Become): Promise<Duplex> {
    const password = become?.password;
    const trial = password ? this.#trials.get(password) : undefined;
    if (trial) await trial;
    const relay = openRelay(this.session, this.sockets, become);
    if (password && !trial) {
      this.#trials.set(password, relay);
      relay.catch(() => this.#trials.delete(password));
    }
    return relay;
  }
}
