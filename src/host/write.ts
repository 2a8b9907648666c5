import { setTimeout as sleep } from "node:timers/promises";
import { TaskError } from "../support/errors.js";
import { type Json, type JsonObject, sameJson } from "../support/json.js";
import { type Api, ApiError } from "./api.js";
import { type Change, keyOf } from "./change.js";
import { asObject, decode } from "./decode.js";
import { type Delta, deltasOf, valueAt, withValue } from "./delta.js";
import type { Kind, Objects } from "./objects.js";
import { createPath } from "./paths.js";

const ATTEMPTS = 12;
const CREATED_WITH = ["name", "description", "config", "driver", "type", "content_type", "ingress", "egress", "role"];

/** Someone else changed what a planned change rests on. */
export function staleError(id: string, what: string): TaskError {
  return new TaskError(`${what} of ${id} was changed by someone else after it was planned, so it was left alone`, {
    fix: "Plan again to see how things stand.",
  });
}

/**
 * Reads an object, revises it and puts it all back unless it changed meanwhile, in which case it starts again.
 * PATCH is no substitute: it blanks what it omits.
 */
export async function revise(api: Api, path: string, revised: (current: JsonObject) => JsonObject): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    const { metadata, etag } = await api.get(path);
    const current = asObject(metadata);
    const next = revised(current);
    if (sameJson(current, next)) return;
    try {
      await api.write("PUT", path, next, { headers: etag ? { "If-Match": etag } : {} });
      return;
    } catch (error) {
      const isOvertaken = error instanceof ApiError && (error.status === 412 || /^ETag does/.test(error.reason));
      if (!isOvertaken || attempt === ATTEMPTS) throw error;
      await sleep(Math.random() * 20 * attempt);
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

/** The request body that creates an object. */
export function creationBody(object: Objects[Kind]): JsonObject {
  return Object.fromEntries(Object.entries(object).filter(([field]) => CREATED_WITH.includes(field)));
}

/** Writes a plain create, update or delete. `member_config` and the other actions are a module's business. */
export async function writeChange({ action, kind, id, before, after }: Change, api: Api): Promise<void> {
  if (action === "create" && after) {
    await api.write("POST", createPath(kind, keyOf(after)), creationBody(after));
  } else if (action === "update" && after) {
    const deltas = deltasOf({ before, after }).filter(({ path }) => path[0] !== "member_config");
    await revise(api, id, (raw) => merge(id, raw, deltas, decode(kind, raw, keyOf(after))));
  } else if (action === "delete") {
    await api.write("DELETE", id);
  } else {
    throw new Error(`a module must write the action ${action} itself`);
  }
}
