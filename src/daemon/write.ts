import { setTimeout as sleep } from "node:timers/promises";
import { asConfig, asName, asObject, asText } from "../kinds/decode.js";
import { creationBody, decode, definitionOf, KINDS } from "../kinds/index.js";
import { createPath, idOf } from "../kinds/paths.js";
import type { Change } from "../state/change.js";
import { type Delta, deltasOf, valueAt, withValue } from "../state/delta.js";
import { TaskError } from "../support/errors.js";
import { type Json, type JsonObject, sameJson } from "../support/json.js";
import { withLock } from "../support/lock.js";
import { type Api, ApiError } from "./api.js";
import { NoAnswer } from "./http.js";

const ATTEMPTS = 20;
const LOST_ANSWERS = 2;
const NAME_FIELDS = KINDS.map((kind) => definitionOf(kind).fields.name.apiName ?? "name");

/** Someone else changed what a planned change rests on. */
export function staleError(id: string, what: string): TaskError {
  return new TaskError(`${what} of ${id} was changed by someone else after it was planned, so it was left alone`, {
    fix: "Plan again to see how things stand.",
  });
}

const isOvertaken = (error: unknown) =>
  error instanceof ApiError && (error.status === 412 || /^ETag does/.test(error.reason));

/** Putting back a reply that only looks like an object would blank the real one. */
function asWholeObject(reply: Json): JsonObject {
  const object = asObject(reply);
  asName(NAME_FIELDS.map((field) => object[field]).find(Boolean));
  asText(object.description);
  asConfig(object.config);
  return object;
}

type Revision = (current: JsonObject) => JsonObject;

async function reviseOnce(api: Api, path: string, revised: Revision, parse: typeof asWholeObject): Promise<void> {
  const { metadata, etag } = await api.get(path);
  const current = parse(metadata);
  const next = revised(current);
  if (!sameJson(current, next)) await api.write("PUT", path, next, { headers: etag ? { "If-Match": etag } : {} });
}

/**
 * Reads an object, revises it and puts it all back. If it changed meanwhile or the answer is lost, it starts again.
 * PATCH is no substitute: it blanks what it omits. The server would accept two PUTs of one instant with the same ETag,
 * so runs on this machine take turns.
 */
export async function revise(api: Api, path: string, revised: Revision, parse = asWholeObject): Promise<void> {
  const object = `${api.fingerprint} ${path.replace(/\?.*/, "")}`;
  for (let attempt = 1, lost = 0; ; attempt++) {
    try {
      return await withLock(object, () => reviseOnce(api, path, revised, parse));
    } catch (error) {
      if (!(error instanceof NoAnswer ? ++lost < LOST_ANSWERS : isOvertaken(error))) throw error;
      if (attempt === ATTEMPTS) {
        throw new TaskError(`something else keeps changing ${path}, so it was left alone`, { fix: "Run again." });
      }
      await sleep(Math.random() * 20 * attempt);
    }
  }
}

/** For lxplay's own temporary objects: it may be gone already, and a lost answer is no reason to leave it. */
export async function deleteIfThere(api: Api, path: string): Promise<void> {
  for (let lost = 0; await api.find(path); lost++) {
    try {
      await api.write("DELETE", path);
      return;
    } catch (error) {
      const mayBeGone = error instanceof NoAnswer || (error instanceof ApiError && error.status === 404);
      if (!mayBeGone || lost === LOST_ANSWERS) throw error;
    }
  }
}

/** Sets the planned values in the server's object, provided that each still has the value that the plan saw. */
export function merge(id: string, raw: JsonObject, deltas: Delta[], seen: Json = raw): JsonObject {
  return deltas.reduce((object, { path, before, after }) => {
    const current = valueAt(seen, path);
    if (sameJson(current, after)) return object;
    if (!sameJson(current, before)) throw staleError(id, path.join(" "));
    return withValue(object, path, after);
  }, raw);
}

/** Writes a plain create, update, rename or delete. `member_config` and the other actions are a module's business. */
export async function writeChange({ action, kind, id, before, after }: Change, api: Api): Promise<void> {
  if (action === "create" && after) {
    await api.write("POST", createPath(kind, after), creationBody(kind, after));
  } else if ((action === "update" || action === "rename") && before && after) {
    // After a lost answer the rename may be done already.
    if (action === "rename" && !(await api.find(id))) await api.write("POST", idOf(kind, before), { name: after.name });
    const deltas = deltasOf({ kind, before, after }).filter(({ path }) => path[0] !== "member_config");
    await revise(api, id, (raw) => merge(id, raw, deltas, decode(kind, raw, after)));
  } else if (action === "delete") {
    await api.write("DELETE", id);
  } else {
    throw new Error(`a module must write the action ${action} itself`);
  }
}
