/**
 * A tag that names `creation_date` belongs to the server if it ends up in a snapshot pattern. That is often not known
 * when it is evaluated (in a variable, a loop's item, a fact), so it travels between two Unicode noncharacters.
 */
import { Undefined } from "./values.js";

export const SERVER_VARIABLE = "creation_date";

/** The config keys that hold a pattern. */
export const PATTERN_KEYS: readonly unknown[] = ["snapshots.pattern", "volume.snapshots.pattern"];

/** Hides a user's own variable of that name while a pattern is evaluated. */
export const LEFT_TO_SERVER = Undefined.named(SERVER_VARIABLE, `"${SERVER_VARIABLE}" is known only to the server`);

const MARKED = /\uFDD0(\{[^\uFDD0\uFDD1]*\})\uFDD1/g;

export function markServerTag(typed: string): string {
  return `\uFDD0${typed}\uFDD1`;
}

export function unmarkServerTags(text: string): string {
  return text.includes("\uFDD0") ? text.replace(MARKED, "$1") : text;
}
