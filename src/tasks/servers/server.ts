import type { LiveHost } from "../../daemon/host.js";
import type { Reader } from "../../daemon/reader.js";
import type { Need, State } from "../../state/state.js";
import { getOrCreate } from "../../support/maps.js";
import { Probes } from "./probes.js";

/** One server or cluster, however many inventory hosts reach it; or one offline host, which has no `live`. */
export class Server {
  /** A command has run since the state was read. */
  isStale = false;
  readonly #probes = new Map<string, Probes>();
  #queue: Promise<unknown> = Promise.resolve();

  constructor(
    readonly observed: State,
    readonly live?: LiveHost & { reader: Reader },
  ) {}

  /** Members of a cluster each have their own files, and users their own rights, so answers are kept by connection. */
  probesOf(connection: string): Probes {
    return getOrCreate(this.#probes, connection, () => new Probes());
  }

  async read(needs: readonly Need[]): Promise<void> {
    await this.live?.reader.read(needs);
  }

  /** Runs a pure function of the state. A list that it lacks is fetched, and `Pending` is thrown meanwhile. */
  ask<T>(question: () => T): T {
    return this.live ? this.live.reader.answerNow(question) : question();
  }

  /** Hosts that share the server work on it one after another, in the order in which they ask. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#queue.then(() => {
      this.refresh();
      return work();
    });
    this.#queue = done.catch(() => {});
    return done;
  }

  refresh(): void {
    if (!this.isStale || !this.live) return;
    this.isStale = false;
    this.observed.forget();
    this.#probes.clear();
  }
}
