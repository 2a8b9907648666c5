/** What a run hands back to its templates: a registered result, or facts. Their secrets have to stay secrets there. */
import { keyOf } from "../state/change.js";
import type { Kind, Objects } from "../kinds/index.js";
import { idOf } from "../kinds/paths.js";
import { isObject, type Json } from "../support/json.js";
import { holdsFingerprint, MASK } from "../support/secrets.js";
import { fromJson, type Key, markAt, type Value } from "../template/index.js";
import { maskObject } from "./objects.js";
import type { Provenance } from "./provenance.js";

/** The words of a command that is shown as a line. */
function markWords(words: Value[] | Map<Key, Value>, line: string): void {
  const open = new Set(line.split(/\s+/));
  for (const [place, word] of words.entries())
    if (typeof word === "string" && !open.has(word)) markAt(words, place, { shown: MASK, pieces: [{ text: word }] });
}

function mark(value: Value, shown: Json | undefined): void {
  if (!Array.isArray(value) && !(value instanceof Map)) return;
  if (typeof shown === "string") return markWords(value, shown);
  // By position, since a key may be masked too.
  const keys = isObject(shown) ? Object.keys(shown).filter((key) => shown[key] !== undefined) : [];
  const parts = isObject(shown) ? Object.values(shown).filter((part) => part !== undefined) : shown;
  if (!Array.isArray(parts)) return;
  [...value.entries()].forEach(([place, item], index) => {
    const part = parts[index];
    if (keys[index]?.includes(MASK) && keys[index] !== place)
      markAt(value, place, { shown: MASK, pieces: [{ text: `${place}` }] }, "keys");
    if (typeof item === "object") mark(item, part);
    else if (typeof part === "string" && part !== item && !holdsFingerprint(`${item}`))
      markAt(value, place, { shown: part, pieces: [{ text: `${item}` }] });
  });
}

/** The value of some JSON, in which whatever `shown` masks is secret. */
export function fromMaskedJson(json: Json, shown: Json): Value {
  const value = fromJson(json);
  mark(value, shown);
  return value;
}

/** A list of `lxplay_facts`. */
export function factsValue(kind: Kind, objects: Objects[Kind][], provenance: Provenance): Value {
  const shown = objects.map((object) => maskObject({ kind, id: idOf(kind, keyOf(object)) }, object, provenance));
  return fromMaskedJson(objects, shown);
}
