import { allowItems, deeper, spend } from "../budget.js";
import { fail, isUndefinedError } from "../errors.js";
import type { Dict, Key, Value } from "../values.js";
import { defined, isDict, LazyMap, Literal, Tuple, tuple, Undefined } from "../values.js";
import { asInteger, numberOf } from "./numbers.js";
import { describeType, isFloat, wrongType } from "./types.js";

export function toKey(value: Value): Key {
  if (value instanceof Literal) return value.value;
  if (typeof value === "bigint") return Number(value);
  return typeof value !== "object" || value === null ? value : wrongType("text or a number as a key", value);
}

export function getKey(dict: Dict | LazyMap, key: Key): Value | undefined {
  if (dict instanceof Map) return dict.get(key);
  if (typeof key !== "string") return undefined;
  try {
    return dict.get(key);
  } catch (error) {
    if (isUndefinedError(error)) return new Undefined(() => error);
    throw error;
  }
}

/** Of a lazy dict, the entries that can be evaluated: a host's variable may need an `item` that is not there. */
export function asDict(value: Value): Dict {
  if (value instanceof Map) return value;
  if (!(value instanceof LazyMap)) return wrongType("a dict", value);
  const dict: Dict = new Map();
  for (const key of value.keys()) {
    const item = getKey(value, key);
    if (item !== undefined && !(item instanceof Undefined)) dict.set(key, item);
  }
  return dict;
}

export function pairsOf(value: Value): Value[][] {
  return Array.from(asDict(value), tuple);
}

/** A dict from a dict, or from a list of pairs. */
export function dictFrom(value: Value): Dict {
  if (isDict(value)) return new Map(asDict(value));
  return new Map(
    iterate(value).map((pair) => {
      const [key, item, ...rest] = iterate(pair);
      if (key === undefined || item === undefined || rest.length) fail("expected pairs", "Give each key one value.");
      return [toKey(key), item];
    }),
  );
}

export function asList(value: Value): Value[] {
  return Array.isArray(value) ? value : wrongType("a list", value);
}

/** The values of a dict, or the items of a list. */
export const valuesOf = (container: Value) => (isDict(container) ? [...asDict(container).values()] : asList(container));

/** What a `for` goes through: a list's items, a dict's keys or a text's characters. Do not change the result. */
export function iterate(value: Value): Value[] {
  if (Array.isArray(value)) return value;
  if (isDict(value)) return [...value.keys()];
  if (typeof value !== "string") return wrongType("a list", value);
  allowItems(value.length);
  return [...value];
}

/** Text that can be indexed by character, as in Python, and not by UTF-16 unit. */
function characters(text: string): string | string[] {
  return /[\uD800-\uDBFF]/.test(text) ? [...text] : text;
}

export function lengthOf(value: Value): number {
  if (value instanceof Map) return value.size;
  return (typeof value === "string" ? characters(value) : iterate(value)).length;
}

function findItem(container: Value, key: Value): Value | undefined {
  if (isDict(container)) return Array.isArray(key) || isDict(key) ? undefined : getKey(container, toKey(key));
  const index = isFloat(key) ? undefined : numberOf(key);
  if (index !== undefined && typeof container === "string") return characters(container).at(Number(index));
  if (index !== undefined && Array.isArray(container)) return container.at(Number(index));
  return container instanceof Tuple ? container[container.fields?.indexOf(key) ?? -1] : undefined;
}

/** `container[key]` and `container.key`. Only data is reached, never a property of a JavaScript object. */
export function getItem(container: Value, key: Value, nameOf = (): string | undefined => undefined): Value {
  if (container instanceof Undefined) return container;
  const found = findItem(container, defined(key));
  if (found !== undefined) return found;
  const word = typeof key === "string" ? key : String(numberOf(key) ?? describeType(key));
  const name = nameOf();
  const part = typeof key === "string" ? `attribute "${word}"` : `item ${word}`;
  const message = name ? `"${name}" has no ${part}` : `${describeType(container)} has no ${part}`;
  return Undefined.named(name ? `${name}.${word}` : word, message, () => [
    word,
    isDict(container) ? container.keys() : [],
  ]);
}

/** A filter's `attribute`: `a.b.0`. */
export function getPath(container: Value, path: Value): Value {
  if (typeof path !== "string") return getItem(container, path);
  return path.split(".").reduce((value, step) => getItem(value, /^\d+$/.test(step) ? Number(step) : step), container);
}

export function slice(value: Value, [from = null, to = null, stride = null]: Value[]): Value {
  if (value instanceof Undefined) return value;
  const items = typeof value === "string" ? characters(value) : asList(value);
  const step = stride === null ? 1 : asInteger(stride);
  if (step === 0) fail("a slice's step cannot be zero", "Leave the step out.");
  const [lowest, highest] = step > 0 ? [0, items.length] : [-1, items.length - 1];
  const clamp = (index: number) => Math.min(Math.max(index < 0 ? index + items.length : index, lowest), highest);
  const start = from === null ? (step > 0 ? lowest : highest) : clamp(asInteger(from));
  const stop = to === null ? (step > 0 ? highest : lowest) : clamp(asInteger(to));
  if (typeof items === "string" && step === 1) return items.slice(start, stop);
  const length = Math.max(Math.ceil((stop - start) / step), 0);
  spend(length);
  const pick = <T>(all: ArrayLike<T>) => Array.from({ length }, (_, i) => all[start + i * step] ?? null);
  if (typeof value === "string") return pick(items as ArrayLike<string>).join("");
  return value instanceof Tuple ? tuple(pick(items)) : pick(items);
}

/** A copy that a template may change without harm to the variable it came from. */
export function deepCopy(value: Value, depth = 0): Value {
  spend(1);
  const copy = (item: Value) => deepCopy(item, deeper(depth));
  if (value instanceof Tuple) return Object.assign(tuple(value.map(copy)), { fields: value.fields });
  if (Array.isArray(value)) return value.map(copy);
  if (value instanceof Map) return new Map(Array.from(value, ([key, item]) => [key, copy(item)]));
  if (!(value instanceof LazyMap)) return value;
  const copies = new Map<string, Value | undefined>();
  return new LazyMap(value.keys, (key) => {
    const item = copies.has(key) ? undefined : value.get(key);
    if (item !== undefined) copies.set(key, copy(item));
    return copies.get(key);
  });
}

export function range(start: number, stop: number, step: number): number[] {
  if (step === 0) fail("the step cannot be zero", "Leave it out.");
  const length = Math.max(Math.ceil((stop - start) / step), 0);
  allowItems(length);
  return Array.from({ length }, (_, i) => start + i * step);
}
