import { fieldsWith } from "../kinds/index.js";
import { type Difference, differences, isWholeDevice, ownValue } from "../support/differences.js";
import { isObject, type Json, type JsonObject, sameJson } from "../support/json.js";
import type { Edit } from "./change.js";

/** One value that an edit sets or unsets: `["config", "size"]`, `["devices", "data", "path"]`, `["ingress"]`. */
export type Delta = Difference;

/** What an edit changes in the fields that a write can set. */
export function deltasOf({ kind, before, after }: Edit): Delta[] {
  return fieldsWith(kind, "editable", "memberConfig").flatMap((field) =>
    differences(ownValue(before, field), ownValue(after, field), isWholeDevice, [field]),
  );
}

export function valueAt(object: Json | undefined, path: readonly string[]): Json | undefined {
  return path.reduce(ownValue, object);
}

export function withValue(object: Json | undefined, [key, ...rest]: readonly string[], value?: Json): JsonObject {
  const parent = isObject(object) ? object : {};
  if (key === undefined) return parent;
  return { ...parent, [key]: rest.length ? withValue(ownValue(parent, key), rest, value) : value };
}

/** Whether the two are equal but for empty fields, which the server fills in where a request leaves them out. */
export function isStoredAs(declared: Json | undefined, stored: Json | undefined): boolean {
  const withoutEmpty = (value?: Json) => JSON.stringify(value ?? null, (_, part: Json) => part || undefined) ?? "null";
  return sameJson(declared, stored) || sameJson(JSON.parse(withoutEmpty(declared)), JSON.parse(withoutEmpty(stored)));
}
