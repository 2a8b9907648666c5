import { deeper, joinText, spend } from "../budget.js";
import { fail } from "../errors.js";
import { unmarkServerTags } from "../server-tags.js";
import type { Comparison } from "../syntax/tree.js";
import { defined, isDict, Tuple, type Value } from "../values.js";
import { asDict, getKey, toKey } from "./containers.js";
import { numberOf } from "./numbers.js";
import { asString, describeType, typeName, wrongType } from "./types.js";

export function equals(a: Value, b: Value, depth = 0): boolean {
  if (defined(a) === defined(b)) return true;
  if (typeof a === "string") return typeof b === "string" && unmarkServerTags(a) === unmarkServerTags(b);
  if (depth > 0) spend(0.1);
  if (Array.isArray(a) && Array.isArray(b)) {
    if (a.length !== b.length || a instanceof Tuple !== b instanceof Tuple) return false;
    return a.every((item, i) => equals(item, b[i] ?? null, deeper(depth)));
  }
  if (isDict(a) && isDict(b)) {
    const [x, y] = [asDict(a), asDict(b)];
    return (
      x.size === y.size && [...x].every(([key, item]) => y.has(key) && equals(item, y.get(key) ?? null, deeper(depth)))
    );
  }
  const [x, y] = [numberOf(a), numberOf(b)];
  return x !== undefined && y !== undefined && x <= y && x >= y;
}

/** Text that is the same for equal values and for no others, to find duplicates in linear time. */
export function identity(value: Value, depth = 0): string {
  if (typeof value === "string") return JSON.stringify(value);
  const inner = (item: Value) => identity(item, deeper(depth));
  if (Array.isArray(value)) return `${typeName(value)}[${joinText(value, ",", inner)}]`;
  if (!isDict(value)) return String(numberOf(value) ?? typeName(value));
  const entries = Array.from(asDict(value), ([key, item]) => `${inner(key)}:${inner(item)}`);
  return `{${joinText(entries.sort(), ",", String)}}`;
}

/** Negative, zero or positive. */
export function order(a: Value, b: Value): number {
  if (typeof a === "string" && typeof b === "string") return a < b ? -1 : Number(a > b);
  const [x, y] = [numberOf(a), numberOf(b)];
  if (x !== undefined && y !== undefined) return x < y ? -1 : x > y ? 1 : x >= y ? 0 : NaN;
  if (Array.isArray(a) && Array.isArray(b)) {
    const first = a.findIndex((item, i) => i >= b.length || !equals(item, b[i] ?? null));
    return first < 0 || first >= b.length ? a.length - b.length : order(a[first] ?? null, b[first] ?? null);
  }
  return fail(`${describeType(a)} and ${describeType(b)} cannot be ordered`, "Convert text to a number with `| int`.");
}

export function contains(container: Value, item: Value): boolean {
  if (typeof container === "string") return container.includes(asString(item));
  if (isDict(container)) return getKey(container, toKey(item)) !== undefined;
  if (!Array.isArray(container)) return wrongType("text, a list or a dict to look in", container);
  return typeof item === "string" ? container.includes(item) : container.some((other) => equals(other, item));
}

export const COMPARISONS: Record<Comparison, (a: Value, b: Value) => boolean> = {
  "==": (a, b) => equals(a, b),
  "!=": (a, b) => !equals(a, b),
  "<": (a, b) => order(a, b) < 0,
  "<=": (a, b) => order(a, b) <= 0,
  ">": (a, b) => order(a, b) > 0,
  ">=": (a, b) => order(a, b) >= 0,
  in: (a, b) => contains(b, a),
  "not in": (a, b) => !contains(b, a),
};

/** A stable sort that computes each key once. */
export function sortBy<T>(items: readonly T[], keyOf: (item: T) => Value, reverse = false): T[] {
  return items
    .map((item) => ({ item, key: keyOf(item) }))
    .sort((a, b) => (reverse ? order(b.key, a.key) : order(a.key, b.key)))
    .map(({ item }) => item);
}
