import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { asObject } from "../kinds/decode.js";
import type { ServerInfo } from "../kinds/index.js";
import { decodeServer } from "../kinds/server.js";
import { UnreachableError } from "../support/errors.js";
import type { Json, JsonObject } from "../support/json.js";
import type { Become, DaemonAccess } from "../transport/transport.js";
import { HttpChannel, NoAnswer, type Request, type Response } from "./http.js";
import { ApiError, parseRead, parseReport, parseText, parseWritten, type Reply } from "./reply.js";
import { Watchdog } from "./watchdog.js";

export { ApiError, type Reply };

/** Requests under way at once on one server. */
export const PARALLEL_REQUESTS = 4;

/** Of a read whose answer is lost or garbled, or that the server is too busy for. */
const READ_ATTEMPTS = 4;

export interface WriteOptions {
  headers?: Record<string, string>;
  /** Its operation mostly waits, as the start of an instance does, so it holds no request slot meanwhile. */
  isSlow?: boolean;
}

/** The server's own path is empty, but for its query. */
const fromRoot = (path: string) => `/1.0${/^(\?|$)/.test(path) ? "" : "/"}${path}`;

const backOff = (attempt: number) => sleep(Math.min(25 * 2 ** attempt, 1000));

/** The daemon's REST API. Paths are ids: they start below `/1.0/`. */
export class Api {
  readonly #http: HttpChannel;
  readonly #watchdog: Watchdog;
  readonly #inTurn = pLimit(PARALLEL_REQUESTS);
  readonly #patience: number;
  #server?: ServerInfo;
  #writesSent = 0;

  /** `patience` is how many seconds of silence, or of a daemon that is restarting, are put up with. */
  constructor(
    private readonly daemon: DaemonAccess,
    options: { become?: Become; patience: number },
  ) {
    this.#patience = options.patience * 1000;
    this.#http = new HttpChannel(() => daemon.open(options.become));
    this.#watchdog = new Watchdog(this.#http, this.#patience);
  }

  /** The first request. Only a daemon that has answered it is waited for when it goes away. */
  async greet(): Promise<ServerInfo> {
    const { metadata } = await this.get("");
    const { https } = this.daemon;
    if (https && asObject(metadata).auth === "untrusted") throw https.notTrusted();
    return (this.#server = decodeServer(metadata));
  }

  /** The same on every member of a cluster. */
  get fingerprint(): string {
    return this.#server?.fingerprint ?? "";
  }

  /** However they were answered. */
  get writesSent(): number {
    return this.#writesSent;
  }

  /** Reads are safe to repeat, so they outlast a dropped stream and a restart of the daemon. */
  get(path: string): Promise<Reply> {
    return this.#inTurn(() => this.#read(fromRoot(path), parseRead));
  }

  /** As `get`, with undefined for "not found". */
  async find(path: string): Promise<Reply | undefined> {
    try {
      return await this.get(path);
    } catch (error) {
      if (error instanceof ApiError && error.status === 404) return undefined;
      throw error;
    }
  }

  /** For what only sharpens a check, such as a volume's usage, which some drivers refuse to tell. */
  async getUnlessRefused(path: string): Promise<Reply | undefined> {
    try {
      return await this.get(path);
    } catch (error) {
      if (error instanceof ApiError) return undefined;
      throw error;
    }
  }

  /** For the endpoints that answer with plain text. */
  getText(path: string): Promise<string> {
    return this.#inTurn(() => this.#read(`/1.0/${path}`, parseText));
  }

  /** Asks the daemon's database, for what the API does not tell. It changes nothing, although it is a POST. */
  async select(query: string): Promise<Json> {
    const body = JSON.stringify({ database: "global", query: query.trim() });
    return (await this.#inTurn(() => this.#read("/internal/sql", parseRead, body))).metadata;
  }

  /** Sends a write and waits for its operation, if it has one. `NoAnswer` means that it may or may not have happened. */
  write(method: "POST" | "PUT" | "DELETE", path: string, body?: JsonObject, options?: WriteOptions): Promise<Json> {
    const headers = { "Content-Type": "application/json", ...options?.headers };
    return this.#complete({ method, path: fromRoot(path), headers, body: body && JSON.stringify(body) }, options);
  }

  /** Posts a stream and waits for its operation. If the stream fails with a `UserError`, so does the upload. */
  upload(path: string, body: Readable, options: WriteOptions): Promise<Json> {
    const headers = { "Content-Type": "application/octet-stream", ...options.headers };
    return this.#complete({ method: "POST", path: `/1.0/${path}`, headers, body }, options);
  }

  /** Posts without waiting for the operation. The server forgets a finished one in seconds, so `wait` soon. */
  start(path: string, body: JsonObject): Promise<Reply> {
    const headers = { "Content-Type": "application/json" };
    return this.#inTurn(() =>
      this.#submit({ method: "POST", path: `/1.0/${path}`, headers, body: JSON.stringify(body) }),
    );
  }

  /** Gives the finished operation's own metadata. It holds no request slot. */
  async wait(operation: string): Promise<Json> {
    const seconds = Math.max(1, Math.floor(this.#patience / 2000));
    for (;;) {
      let report = await this.#read(`${operation}/wait?timeout=${seconds}`, parseReport);
      if (report.state === "unclear") report = await this.#read(operation, parseReport);
      if (report.state === "done") return report.result;
      if (report.state === "failed") throw report.error.isPassing ? new NoAnswer(report.error.reason) : report.error;
      if (report.state === "forgotten") throw new NoAnswer("it forgot the operation, as it does when it restarts");
      // In case the server does not wait as it was asked to.
      await backOff(1);
    }
  }

  close(): void {
    this.#http.close();
  }

  #complete(request: Request, { isSlow }: WriteOptions = {}): Promise<Json> {
    const submit = () => this.#submit(request);
    const finish = ({ metadata, operation }: Reply) => (operation ? this.wait(operation) : metadata);
    return isSlow ? this.#inTurn(submit).then(finish) : this.#inTurn(() => submit().then(finish));
  }

  /** Repeats only what a daemon that is stopping or starting has turned away at the door. */
  async #submit(request: Request): Promise<Reply> {
    const deadline = Date.now() + this.#patience;
    this.#writesSent++;
    for (let attempt = 1; ; attempt++) {
      try {
        return parseWritten(await this.#watchdog.send(request));
      } catch (error) {
        if (!(await this.#mayPass(error))) throw error;
        const isTurnedAway = error instanceof ApiError && error.status === 503;
        if (isTurnedAway && Date.now() > deadline) throw error;
        if (!isTurnedAway || typeof request.body === "object") throw new NoAnswer((error as Error).message);
        await backOff(attempt);
      }
    }
  }

  async #read<T>(path: string, parse: (response: Response) => T, body?: string): Promise<T> {
    let [deadline, failures] = [Infinity, 0];
    for (let attempt = 1; ; attempt++) {
      try {
        return parse(await this.#watchdog.send({ method: body ? "POST" : "GET", path, body }));
      } catch (error) {
        deadline = Math.min(deadline, Date.now() + this.#patience);
        const isFluke = error instanceof NoAnswer || (error instanceof ApiError && error.status === 503);
        const isWorthRepeating = (await this.#mayPass(error))
          ? Date.now() < deadline
          : isFluke && ++failures < READ_ATTEMPTS;
        if (!isWorthRepeating) throw error instanceof NoAnswer ? unusable(path, error) : error;
        await backOff(attempt);
      }
    }
  }

  /** Whether the daemon may only be restarting: it says so, or it has gone while its host is still there. */
  async #mayPass(error: unknown): Promise<boolean> {
    if (error instanceof ApiError) return error.isPassing;
    if (!(error instanceof UnreachableError) || !this.#server || this.#watchdog.hasGivenUp) return false;
    return this.daemon.isHostUp();
  }
}

function unusable(path: string, { message }: NoAnswer): UnreachableError {
  return new UnreachableError(`the daemon gave no usable answer to GET ${path}: ${message}`, {
    fix: "Check the daemon's log, then run again.",
  });
}
