/** Finds the tasks that a change may bear on by the words that they share, so that not every task is checked again. */
import { type Change, editsOf } from "../../state/change.js";
import { deltasOf } from "../../state/delta.js";
import { ownValue } from "../../support/differences.js";
import { canonical, isObject, type Json } from "../../support/json.js";
import { append } from "../../support/maps.js";

/** A word that more tasks share tells nothing about any of them. */
export const MOST_COMPARED = 20;

function wordsIn(value: Json | undefined): string[] {
  if (Array.isArray(value)) return value.flatMap(wordsIn);
  if (isObject(value)) return Object.entries(value).flatMap(([key, part]) => [key, ...wordsIn(part)]);
  return value == null ? [] : String(value).split(",");
}

/** Of a list, only the items that come or go. */
function wordsBetween(before: Json | undefined, after: Json | undefined): string[] {
  if (!Array.isArray(before) || !Array.isArray(after)) return [...wordsIn(before), ...wordsIn(after)];
  const without = (items: Json[], others: Json[]) => {
    const known = new Set(others.map(canonical));
    return items.filter((item) => !known.has(canonical(item)));
  };
  return wordsIn([...without(before, after), ...without(after, before)]);
}

export class Mentions<Item extends { args: unknown }> {
  readonly #byWord = new Map<string, Item[]>();
  /** A run that changes nothing, or only creates, never needs their words. */
  readonly #unread: Item[] = [];

  add(item: Item): void {
    this.#unread.push(item);
  }

  /** Those that name what the change removes, and those that share a rare word with what it edits. */
  touchedBy(change: Change): Item[] {
    // On a cluster, a second object of a name leaves it open which one an earlier task means.
    const isNew = change.action === "create" || change.action === "copy";
    if (isNew && !ownValue(change.after, "location")) return [];
    for (const item of this.#unread.splice(0))
      for (const word of new Set(wordsIn(item.args as Json))) append(this.#byWord, word, item);
    const mentioning = (word: string) => this.#byWord.get(word) ?? [];
    const names = editsOf(change).flatMap(({ before, after }) => (isNew ? after : before)?.name ?? []);
    if (change.action !== "update") return names.flatMap((name) => mentioning(name).slice(-MOST_COMPARED));
    const words = deltasOf(change).flatMap(({ path, before, after }) => [
      ...path.slice(1),
      ...wordsBetween(before, after),
    ]);
    return [...new Set([...names, ...words])]
      .map(mentioning)
      .flatMap((items) => (items.length > MOST_COMPARED ? [] : items));
  }
}
