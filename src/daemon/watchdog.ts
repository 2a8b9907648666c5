import { UnreachableError } from "../support/errors.js";
import type { HttpChannel, Request, Response } from "./http.js";

/** For how many times the patience a daemon that answers others may keep one request waiting. */
const LONGEST_WAIT = { read: 4, write: 60 };
const CHECKS_PER_PATIENCE = 2;

/** Ends requests that get nowhere. A write may be slow, so it is first asked whether a trivial one is ignored too. */
export class Watchdog {
  #silence?: UnreachableError;

  constructor(
    private readonly http: HttpChannel,
    private readonly patienceMs: number,
  ) {}

  get hasGivenUp(): boolean {
    return this.#silence !== undefined;
  }

  async send(request: Request): Promise<Response> {
    if (this.#silence) throw this.#silence;
    const interval = this.patienceMs / CHECKS_PER_PATIENCE;
    const mostChecks = LONGEST_WAIT[request.method === "GET" ? "read" : "write"] * CHECKS_PER_PATIENCE;
    const abandon = new AbortController();
    let [idleChecks, isOver] = [0, false];
    const giveUp = () => {
      // On a slow line the trivial request waits behind this one's own bytes.
      if (!isOver && idleChecks > 0) abandon.abort(this.#fallSilent());
    };
    const watch = setInterval(() => {
      if (++idleChecks > mostChecks) return giveUp();
      const timeout = AbortSignal.timeout(Math.ceil(interval));
      this.http.send({ method: "GET", path: "/" }, timeout).catch(() => timeout.aborted && giveUp());
    }, interval);
    try {
      return await this.http.send(request, abandon.signal, () => (idleChecks = -1));
    } finally {
      isOver = true;
      clearInterval(watch);
    }
  }

  #fallSilent(): UnreachableError {
    const fix = "Check both, then run again. A larger ansible_timeout waits longer.";
    return (this.#silence ??= new UnreachableError("the host or its daemon has stopped answering", { fix }));
  }
}
