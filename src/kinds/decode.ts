/** The parts of a server's JSON. Servers give null for empty lists and maps, and `none` for no location. */
import { TaskError } from "../support/errors.js";
import { isObject, type Json, type JsonObject } from "../support/json.js";
import { splitList } from "../support/words.js";

export type Config = Record<string, string>;
export type Raw = Json | undefined;

export function malformed(expected: string): never {
  throw new TaskError(`the server's reply is malformed: it should hold ${expected}`, {
    fix: "Check that the socket belongs to LXD or Incus, and look at the daemon's log.",
  });
}

export const asObject = (raw: Raw): JsonObject => (raw == null ? {} : isObject(raw) ? raw : malformed("an object"));
export const asList = (raw: Raw): Json[] => (raw == null ? [] : Array.isArray(raw) ? raw : malformed("a list"));
export const asText = (raw: Raw): string => (raw == null ? "" : typeof raw === "string" ? raw : malformed("text"));
export const asTexts = (raw: Raw) => asList(raw).map(asText);
export const asName = (raw: Raw) => asText(raw) || malformed("a name");
export const asLocation = (raw: Raw) => (raw === "none" ? "" : asText(raw));

/** RFC 3339, or null for never and for a server that keeps no times. */
export const asTime = (raw: Raw) => (!raw || asText(raw).startsWith("0001-") ? null : asText(raw));

export function asConfig(raw: Raw): Config {
  const entries = Object.entries(asObject(raw)).map(([key, value]) => [key, asText(value)] as const);
  return Object.fromEntries(entries.filter(([, value]) => value !== ""));
}

/** A config under each name, such as that of a device or a cluster member. */
export function asConfigs(raw: Raw): Record<string, Config> {
  return Object.fromEntries(Object.entries(asObject(raw)).map(([name, config]) => [name, asConfig(config)]));
}

/** The items of a comma list such as `security.acls`, without the empty ones. */
export const itemsInList = (value: string | undefined) => splitList(value).filter(Boolean);
