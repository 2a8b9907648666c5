import type { Duplex } from "node:stream";
import { TaskError, UnreachableError } from "../support/errors.js";
import { Lifeline } from "./lifeline.js";
import type { HostProcess, Link, LogIn } from "./link.js";
import type { ConnectionSettings } from "./settings.js";

/** The logins to one host, as one. That is a single login unless sshd limits the sessions of each. */
export class Session {
  #links: Link[];

  private constructor(
    readonly settings: ConnectionSettings,
    readonly lifeline: Lifeline,
    private readonly first: Link,
    private readonly logIn: () => Promise<Link>,
  ) {
    this.#links = [first];
  }

  static async open(settings: ConnectionSettings, logIn: LogIn): Promise<Session> {
    const lifeline = new Lifeline();
    const addLink = async () => {
      const link = await logIn((error) => lifeline.cut(error));
      lifeline.onCut(() => link.close());
      return link;
    };
    return new Session(settings, lifeline, await addLink(), addLink);
  }

  get user(): string {
    return this.first.user;
  }

  /** For messages: `ops on web1`. */
  get login(): string {
    return `${this.user} on ${this.settings.host}`;
  }

  forward(socket: string): Promise<Duplex | undefined> {
    return this.lifeline.guard(() => this.first.forward(socket));
  }

  /** Never waits for another command to end: that one may be an idle relay. */
  async start(command: string): Promise<HostProcess> {
    for (const link of this.#links) {
      const started = await this.#startOn(link, command);
      if (started) return started;
    }
    const started = await this.#startOn(await this.lifeline.guard(this.logIn), command);
    if (started) return started;
    throw new TaskError(`sshd on ${this.settings.host} lets ${this.user} run no command`, {
      fix: "Set MaxSessions to 1 or more in its sshd_config.",
    });
  }

  close(): void {
    this.lifeline.cut(new UnreachableError(`the connection to ${this.settings.host} was closed`));
  }

  async #startOn(link: Link, command: string): Promise<HostProcess | undefined> {
    const started = await this.lifeline.guard(() => link.start(command));
    // The login that had room is the likeliest to have it next time.
    if (started) this.#links = [link, ...this.#links.filter((other) => other !== link)];
    else if (!this.#links.includes(link)) link.close();
    return started;
  }
}
