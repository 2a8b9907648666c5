import { isObject, type Json, type JsonObject, sameJson } from "../support/json.js";
import type { Edit } from "./change.js";

/** One value that an edit sets or unsets: `["config", "size"]`, `["devices", "data", "path"]`, `["ingress"]`. */
export interface Delta {
  path: string[];
  before?: Json;
  after?: Json;
}

const WRITABLE = ["description", "config", "member_config", "devices", "ingress", "egress", "role", "expires_at"];

const own = (parent: Json | undefined, key: string) =>
  isObject(parent) && Object.hasOwn(parent, key) ? parent[key] : undefined;

export function valueAt(object: Json | undefined, path: readonly string[]): Json | undefined {
  return path.reduce(own, object);
}

function compare(path: string[], before: Json | undefined, after: Json | undefined): Delta[] {
  if (sameJson(before, after)) return [];
  // A device comes and goes whole; config is a set of keys that exists even when empty.
  const isWhole = path[0] === "devices" && path.length === 2 && !(before && after);
  if (isWhole || !(isObject(before) || isObject(after))) return [{ path, before, after }];
  const keys = new Set([before, after].flatMap((side) => (isObject(side) ? Object.keys(side) : [])));
  return [...keys].flatMap((key) => compare([...path, key], own(before, key), own(after, key)));
}

/** What an edit changes in the fields that a write can set. */
export function deltasOf({ before, after }: Pick<Edit, "before" | "after">): Delta[] {
  return WRITABLE.flatMap((field) => compare([field], own(before, field), own(after, field)));
}

export function withValue(object: Json | undefined, [key, ...rest]: readonly string[], value?: Json): JsonObject {
  const parent = isObject(object) ? object : {};
  return key === undefined
    ? parent
    : { ...parent, [key]: rest.length ? withValue(own(parent, key), rest, value) : value };
}
