/** Between values and plain JSON. */
import type { Json } from "../support/json.js";
import { deeper } from "./budget.js";
import { asDict } from "./python/containers.js";
import { floatText } from "./python/numbers.js";
import { str } from "./python/text.js";
import { unmarkServerTags } from "./server-tags.js";
import { Deferred, type Source, Template } from "./template.js";
import { defined, type Key, LazyMap, Literal, OMIT, Omit, type Value } from "./values.js";

/** Python's str(). */
export function toText(value: Value): string {
  return unmarkServerTags(str(value));
}

function convert(source: Source, depth: number): Json {
  const part = (item: Source) => convert(item, deeper(depth));
  if (source instanceof Template || source instanceof Omit) return source.text;
  if (source instanceof Deferred) return part(source.compute());
  if (source instanceof LazyMap) return convert(asDict(source), depth);
  if (source instanceof Literal) return convert(source.value, depth);
  if (Array.isArray(source)) return source.filter((item) => item !== OMIT).map(part);
  if (source instanceof Map) {
    const entries: [Key, Source][] = [...source].filter(([, item]) => item !== OMIT);
    return Object.fromEntries(entries.map(([key, item]) => [String(key), part(item)]));
  }
  if (typeof source === "string") return unmarkServerTags(source);
  if (typeof source === "number") return Number.isFinite(source) ? source : floatText(source);
  return typeof source === "bigint" ? Number(source) : defined(source);
}

/** A template that was not evaluated is shown as its text. */
export function toJson(source: Source): Json {
  return convert(source, 0);
}

export function fromJson(json: Json): Value {
  if (Array.isArray(json)) return json.map(fromJson);
  if (typeof json !== "object" || json === null) return json;
  const dict = new Map<Key, Value>();
  for (const [key, item] of Object.entries(json)) if (item !== undefined) dict.set(key, fromJson(item));
  return dict;
}
