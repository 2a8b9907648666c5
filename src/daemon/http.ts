import http from "node:http";
import type { Duplex, Readable } from "node:stream";
import { codeOf, TaskError, UserError } from "../support/errors.js";
import { LIMITS } from "../support/limits.js";
import { describeSize } from "../support/sizes.js";

export interface Request {
  method: "GET" | "POST" | "PUT" | "DELETE";
  /** From the root, such as `/1.0/projects`. */
  path: string;
  headers?: Record<string, string>;
  body?: string | Readable;
}

export interface Response {
  status: number;
  etag?: string;
  text: string;
}

/** No whole answer came, so a write may or may not have happened. */
export class NoAnswer extends Error {}

// The HTTP agent expects a socket's methods, which an SSH channel lacks.
const SOCKET_METHODS = { setKeepAlive() {}, setTimeout() {}, setNoDelay() {}, ref() {}, unref() {} };

function requireWithinLimit(bytes: number): void {
  if (!(bytes > LIMITS.replyBytes)) return;
  throw new TaskError(`the server's reply is larger than the limit of ${describeSize(LIMITS.replyBytes)}`, {
    fix: "Check that the socket belongs to LXD or Incus. If one list really is that long, spread it over projects.",
  });
}

async function readBody(response: http.IncomingMessage, onProgress: () => void): Promise<string> {
  requireWithinLimit(Number(response.headers["content-length"]));
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    requireWithinLimit((size += chunk.length));
    chunks.push(chunk);
    onProgress();
  }
  return Buffer.concat(chunks).toString();
}

/** Node's own words, such as "socket hang up" and "aborted", would tell a user little. */
function noAnswer(error: Error): NoAnswer {
  const code = codeOf(error) ?? "";
  if (code.startsWith("HPE_")) return new NoAnswer("its reply is not HTTP");
  return new NoAnswer(code === "ECONNRESET" || code === "EPIPE" ? "it closed the connection" : error.message);
}

type RequestOptions = http.RequestOptions & { isAbandoned?: () => boolean; servername?: string };

/**
 * HTTP/1.1 over byte streams to the daemon, which are kept open between requests. While a new stream has sent nothing,
 * the daemon accepts no other client: so none is kept for a request that has gone, and headers never wait for a body.
 */
export class HttpChannel {
  readonly #agent = new http.Agent({ keepAlive: true });

  constructor(open: () => Promise<Duplex>) {
    this.#agent.createConnection = (options, done) => {
      const finish = done as (error: unknown, stream?: Duplex) => void;
      open().then((stream) => {
        if ((options as RequestOptions).isAbandoned?.()) stream.destroy();
        finish(null, "setTimeout" in stream ? stream : Object.assign(stream, SOCKET_METHODS));
      }, finish);
      return undefined;
    };
  }

  /** `onProgress` hears of each part of an upload, and of the reply. */
  send({ method, path, headers, body }: Request, signal: AbortSignal, onProgress = () => {}): Promise<Response> {
    return new Promise((resolve, reject) => {
      const options: RequestOptions = {
        agent: this.#agent,
        method,
        path,
        headers,
        // Node would spend milliseconds on working out a name for TLS, which is the transport's business.
        servername: "",
        isAbandoned: () => request.destroyed,
      };
      const request = http.request(options);
      const finish = () => {
        signal.removeEventListener("abort", abort);
        if (typeof body === "object") body.destroy();
        if (!request.writableEnded) request.destroy();
      };
      const fail = (error: Error) => {
        reject(error instanceof UserError ? error : noAnswer(error));
        request.destroy();
        finish();
      };
      const abort = () => fail(signal.reason as Error);
      signal.addEventListener("abort", abort);
      request.on("error", fail).on("response", (response) => {
        readBody(response, onProgress).then((text) => {
          resolve({ status: response.statusCode ?? 0, etag: response.headers.etag, text });
          finish();
        }, fail);
      });
      // Unheard, a switch of protocols would end the request without any event that is listened for.
      request.on("upgrade", (_response, stream) => {
        stream.destroy();
        fail(new Error("it switched protocols"));
      });
      if (typeof body !== "object") return void request.end(body);
      // flushHeaders would do, but it encodes a name with accents a second time.
      request.write(Buffer.alloc(0));
      body.on("error", fail).on("data", onProgress).pipe(request);
    });
  }

  close(): void {
    this.#agent.destroy();
  }
}
