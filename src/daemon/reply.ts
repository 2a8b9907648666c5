/** The envelopes in which the daemon answers. */
import { TaskError } from "../support/errors.js";
import { isObject, type Json, type JsonObject } from "../support/json.js";
import { NoAnswer, type Response } from "./http.js";

const OPERATION = /^\/1\.0\/operations\/[\w-]+(?=\?|$)/;
const RESTARTING = /(LXD|Incus|daemon) is (shutting down|starting up)|daemon setup in progress/i;
const DATABASE_AWAY = /database is (closed|locked)|no available \w+ leader/i;

/** The server refused a request, or its operation failed; the message is in its words. */
export class ApiError extends TaskError {
  constructor(
    readonly reason: string,
    /** Loose: bad input is often 500, and a 404 may be about the project, pool or member. */
    readonly status: number,
  ) {
    super(`the server says: ${reason || `error ${status}`}`);
  }

  /** It is about the daemon and not the request, and will pass. */
  get isPassing(): boolean {
    return RESTARTING.test(this.reason) || DATABASE_AWAY.test(this.reason);
  }
}

export interface Reply {
  metadata: Json;
  etag?: string;
  /** The path of the operation, from the root, if the request goes on in the background. */
  operation?: string;
}

/** How an operation stands. Whether a wait timed out or the operation did is `unclear` from the wait alone. */
export type Report =
  | { state: "running" | "unclear" | "forgotten" }
  | { state: "done"; result: Json }
  | { state: "failed"; error: ApiError };

const malformed = ({ status }: Response) => new NoAnswer(`its reply (HTTP ${status}) is malformed`);
const fieldsOf = (value: unknown): JsonObject => (isObject(value) ? value : {});

function envelopeOf(response: Response): JsonObject {
  try {
    return fieldsOf(JSON.parse(response.text));
  } catch {
    throw malformed(response);
  }
}

function errorIn({ error, error_code: code }: JsonObject, { status }: Response): ApiError {
  return new ApiError(typeof error === "string" ? error : "", Number(code) || status);
}

function replyIn(envelope: JsonObject, response: Response): Reply {
  const { type, metadata = null, operation } = envelope;
  if (type === "error") throw errorIn(envelope, response);
  if (response.status >= 300) throw malformed(response);
  if (type === "sync") return { metadata, etag: response.etag };
  const path = type === "async" && typeof operation === "string" && OPERATION.exec(operation)?.[0];
  if (path) return { metadata, operation: path };
  throw malformed(response);
}

export function parseWritten(response: Response): Reply {
  return replyIn(envelopeOf(response), response);
}

/** A reply that holds nothing must not pass for an empty list. */
export function parseRead(response: Response): Reply {
  const envelope = envelopeOf(response);
  const reply = replyIn(envelope, response);
  if (reply.operation || envelope.metadata === undefined) throw malformed(response);
  return reply;
}

export function parseText(response: Response): string {
  if (response.status !== 200) parseRead(response);
  return response.text;
}

/** A wait has sent HTTP 200 by the time that the operation fails, so any other status is about the wait itself. */
export function parseReport(response: Response): Report {
  const envelope = envelopeOf(response);
  if (envelope.type === "error") {
    const error = errorIn(envelope, response);
    if (response.status === 404) return { state: "forgotten" };
    if (error.reason === "context deadline exceeded") return { state: "unclear" };
    if (response.status === 200) return { state: "failed", error };
  }
  const { status_code: code, err, metadata: result = null } = fieldsOf(replyIn(envelope, response).metadata);
  if (code === 200) return { state: "done", result };
  if (typeof code === "number" && code >= 100 && code < 200) return { state: "running" };
  if (code !== 400 && code !== 401) throw new NoAnswer("its report of the operation is malformed");
  const fallback = code === 401 ? "the operation was cancelled" : "the operation failed";
  return { state: "failed", error: new ApiError(typeof err === "string" && err ? err : fallback, code) };
}
