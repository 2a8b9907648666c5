import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { TaskError, UnreachableError } from "../support/errors.js";
import { isObject, type Json, type JsonObject } from "../support/json.js";
import type { Become, Transport } from "../transport/transport.js";
import { HttpChannel, NoAnswer, type Request, type Response } from "./http.js";

/** Requests under way at once on one server. */
export const PARALLEL_REQUESTS = 4;

/** The server refused a request, or its operation failed; the message is in its words. */
export class ApiError extends TaskError {
  constructor(
    readonly reason: string,
    /** Loose: bad input is often 500, and a 404 may be about the project, pool or member. */
    readonly status: number,
  ) {
    super(`the server says: ${reason}`);
  }
}

export interface Reply {
  metadata: Json;
  etag?: string;
  /** The path of the operation, from the root, if the request goes on in the background. */
  operation?: string;
}

export interface WriteOptions {
  headers?: Record<string, string>;
}

function parseReply({ status, etag, text }: Response): Reply {
  let body: unknown;
  try {
    body = JSON.parse(text);
  } catch {
    body = undefined;
  }
  const { type, metadata = null, operation, error, error_code: code } = isObject(body) ? body : ({} as JsonObject);
  if (type === "error") throw new ApiError(typeof error === "string" ? error : "", Number(code) || status);
  if (type === "sync") return { metadata, etag };
  if (type === "async" && typeof operation === "string") return { metadata, operation };
  throw new NoAnswer(`its reply (HTTP ${status}) is malformed`);
}

/** The daemon's REST API. Paths are ids: they start below `/1.0/`. */
export class Api {
  readonly #http: HttpChannel;
  readonly #inTurn = pLimit(PARALLEL_REQUESTS);
  readonly #patience: number;
  #hasAnswered = false;
  #lost?: UnreachableError;

  /** `patience` is how many seconds of silence, or of a daemon that is restarting, are put up with. */
  constructor(
    private readonly transport: Transport,
    options: { become?: Become; patience: number },
  ) {
    this.#http = new HttpChannel(() => transport.openDaemon(options.become));
    this.#patience = options.patience * 1000;
  }

  /** Reads are safe to repeat, so they outlast a dropped stream and a restart of the daemon. */
  get(path: string): Promise<Reply> {
    return this.#inTurn(() => this.#read(`/1.0${path && "/"}${path}`, parseReply));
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

  /** For the endpoints that answer with plain text. */
  getText(path: string): Promise<string> {
    const parse = (response: Response) => (response.status === 200 || parseReply(response), response.text);
    return this.#inTurn(() => this.#read(`/1.0/${path}`, parse));
  }

  /** Sends a write and waits for its operation, if it has one. It is never repeated here: see `NoAnswer`. */
  write(method: "POST" | "PUT" | "DELETE", path: string, body?: JsonObject, options?: WriteOptions): Promise<Json> {
    const headers = { "Content-Type": "application/json", ...options?.headers };
    return this.#complete({ method, path: `/1.0/${path}`, headers, body: body && JSON.stringify(body) });
  }

  /** Posts a stream and waits for its operation. If the stream fails with a `UserError`, so does the upload. */
  upload(path: string, body: Readable, options: WriteOptions): Promise<Json> {
    const headers = { "Content-Type": "application/octet-stream", ...options.headers };
    return this.#complete({ method: "POST", path: `/1.0/${path}`, headers, body });
  }

  /** Posts without waiting for the operation. The server forgets a finished one in seconds, so `wait` soon. */
  start(path: string, body: JsonObject): Promise<Reply> {
    const request: Request = { method: "POST", path: `/1.0/${path}`, body: JSON.stringify(body) };
    return this.#inTurn(async () => parseReply(await this.#send(request)));
  }

  /** Gives the finished operation's own metadata. */
  async wait(operation: string): Promise<Json> {
    const seconds = Math.max(1, Math.floor(this.#patience / 2000));
    for (;;) {
      try {
        const { metadata } = await this.#read(`${operation.replace(/\?.*/, "")}/wait?timeout=${seconds}`, parseReply);
        const { status_code: code, err, metadata: result = null } = isObject(metadata) ? metadata : ({} as JsonObject);
        if (typeof code !== "number") throw new NoAnswer("its report of the operation is malformed");
        if (code === 200) return result;
        if (code >= 400) throw new ApiError(typeof err === "string" && err ? err : "the operation was cancelled", code);
      } catch (error) {
        if (!(error instanceof ApiError)) throw error;
        if (error.status === 404 && /^(operation )?not found$/i.test(error.reason)) {
          throw new NoAnswer("it forgot the operation, as it does when it restarts");
        }
        // Incus reports a wait that timed out as an error; the operation is still running.
        if (error.reason !== "context deadline exceeded" || !(await this.#isRunning(operation))) throw error;
      }
    }
  }

  close(): void {
    this.#http.close();
  }

  /** Tells a wait that timed out from an operation that failed with the same words. */
  async #isRunning(operation: string): Promise<boolean> {
    const { metadata } = await this.#read(operation, parseReply);
    return isObject(metadata) && Number(metadata.status_code) <= 200;
  }

  #complete(request: Request): Promise<Json> {
    return this.#inTurn(async () => {
      const { metadata, operation } = parseReply(await this.#send(request));
      return operation ? this.wait(operation) : metadata;
    });
  }

  async #read<T>(path: string, parse: (response: Response) => T): Promise<T> {
    const deadline = Date.now() + this.#patience;
    for (let attempt = 0, garbled = 0; ; attempt++) {
      try {
        return parse(await this.#send({ method: "GET", path }));
      } catch (error) {
        if (error instanceof NoAnswer && ++garbled > 3) {
          throw new UnreachableError(`the daemon gave no usable answer to GET ${path}: ${error.message}`, {
            fix: "Check the daemon's log, then run again.",
          });
        }
        if (!(error instanceof NoAnswer) && (Date.now() > deadline || !(await this.#mayBeRestarting(error))))
          throw error;
        await sleep(Math.min(50 * 2 ** attempt, 1000));
      }
    }
  }

  async #mayBeRestarting(error: unknown): Promise<boolean> {
    if (error instanceof ApiError)
      return error.status === 503 || /shutting down|database is closed/i.test(error.reason);
    if (!(error instanceof UnreachableError) || !this.#hasAnswered || this.#lost) return false;
    return this.transport.run("true").then(
      () => true,
      () => false,
    );
  }

  /** A write may take hours, so a slow request is given up only once the daemon ignores a trivial one too. */
  async #send(request: Request): Promise<Response> {
    if (this.#lost) throw this.#lost;
    const giveUp = new AbortController();
    let rounds = 0;
    const watch = setInterval(() => {
      if (request.method === "GET" && ++rounds > 8) return giveUp.abort(this.#fallenSilent());
      const timeout = AbortSignal.timeout(this.#patience / 2);
      this.#http.send({ method: "GET", path: "/" }, timeout).catch(() => {
        if (timeout.aborted) giveUp.abort(this.#fallenSilent());
      });
    }, this.#patience / 2);
    try {
      const response = await this.#http.send(request, giveUp.signal);
      this.#hasAnswered = true;
      return response;
    } finally {
      clearInterval(watch);
    }
  }

  #fallenSilent(): UnreachableError {
    const fix = "Check the daemon, then run again. A larger ansible_timeout waits longer.";
    return (this.#lost ??= new UnreachableError("the daemon has stopped answering", { fix }));
  }
}
