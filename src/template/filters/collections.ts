/** Filters on lists. */
import { allowItems, deeper, joinText, spend } from "../budget.js";
import { type Callable, options, type Table, takes } from "../callable.js";
import { fail } from "../errors.js";
import { calculate } from "../python/arithmetic.js";
import { equals, identity, order, sortBy } from "../python/compare.js";
import { getPath, iterate, lengthOf, slice } from "../python/containers.js";
import { asInteger } from "../python/numbers.js";
import { str } from "../python/text.js";
import { truthy } from "../python/types.js";
import { defined, tuple, Undefined, type Value } from "../values.js";

const attributeOf = (item: Value, attribute: Value) => (attribute === null ? item : getPath(item, attribute));

/** Jinja compares text without regard to case unless it is told otherwise. */
export function foldCase(value: Value, caseSensitive: Value): Value {
  return typeof value === "string" && !truthy(caseSensitive) ? value.toLowerCase() : value;
}

const orEmpty = (item?: Value) => (item === undefined ? Undefined.named("item", "the list is empty") : item);

export function flatten(items: Value[], levels = Infinity, skipsNulls = false): Value[] {
  const flat: Value[] = [];
  const visit = (list: Value[], depth: number) => {
    spend(list.length);
    for (const item of list) {
      if (Array.isArray(item) && depth < levels) visit(item, deeper(depth));
      else if (!skipsNulls || !(item === null || item === "None" || item === "null")) allowItems(flat.push(item), 0);
    }
  };
  visit(items, 0);
  return flat;
}

export function product(lists: Value[][]): Value[][] {
  const size = lists.reduce((total, list) => total * list.length, 1);
  allowItems(size, size * lists.length);
  if (size === 0) return [];
  return lists.reduce<Value[][]>((rows, list) => rows.flatMap((row) => list.map((item) => [...row, item])), [[]]);
}

/** With a `filler`, as long as the longest list; else as long as the shortest. */
export function zip(lists: Value[][], filler?: Value): Value[][] {
  const lengths = lists.map((list) => list.length);
  const length = filler === undefined ? Math.min(...lengths) : Math.max(0, ...lengths);
  spend(length * lists.length);
  return Array.from({ length }, (_, i) => lists.map((list) => (i < list.length ? list[i] : filler) ?? null));
}

function unique(items: Value[], keyOf = (item: Value) => item): Value[] {
  const seen = new Set<string>();
  return items.filter((item) => seen.size < seen.add(identity(keyOf(item))).size);
}

function having(items: Value, others: Value, wanted: boolean): Value[] {
  const members = new Set(iterate(others).map((item) => identity(item)));
  return unique(iterate(items).filter((item) => members.has(identity(item)) === wanted));
}

function extreme(sign: number): Callable {
  return takes("case_sensitive? attribute?", (items, caseSensitive = false, attribute = null) => {
    const keyOf = (item: Value) => foldCase(attributeOf(item, attribute), caseSensitive);
    const all = iterate(items);
    return orEmpty(
      all.length ? all.reduce((best, item) => (order(keyOf(item), keyOf(best)) * sign > 0 ? item : best)) : undefined,
    );
  });
}

function sort(items: Value, reverse: Value = false, caseSensitive: Value = false, attribute: Value = null): Value[] {
  const paths = typeof attribute === "string" ? attribute.split(",") : [attribute];
  const keyOf = (item: Value) => paths.map((path) => foldCase(attributeOf(item, path), caseSensitive));
  return sortBy(iterate(items), keyOf, truthy(reverse));
}

function groupBy(items: Value, attribute: Value, fallback: Value = null, caseSensitive: Value = false): Value[] {
  const grouperOf = (item: Value) => {
    const grouper = getPath(item, attribute);
    return grouper instanceof Undefined && fallback !== null ? fallback : defined(grouper);
  };
  const keyOf = (item: Value) => foldCase(grouperOf(item), caseSensitive);
  const groups: [Value, ...Value[]][] = [];
  for (const item of sortBy(iterate(items), keyOf)) {
    const last = groups.at(-1);
    if (last && equals(keyOf(last[0]), keyOf(item))) last.push(item);
    else groups.push([item]);
  }
  return groups.map((group) => Object.assign(tuple([grouperOf(group[0]), group]), { fields: ["grouper", "list"] }));
}

function positive(count: Value): number {
  allowItems(asInteger(count));
  return asInteger(count) > 0 ? asInteger(count) : fail("the count must be positive", "Give 1 or more.");
}

function batch(value: Value, count: Value, filler: Value = null): Value[] {
  const [items, size] = [iterate(value), positive(count)];
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) => {
    const row = items.slice(i * size, (i + 1) * size);
    return filler === null ? row : row.concat(Array<Value>(size - row.length).fill(filler));
  });
}

function columns(value: Value, count: Value, filler: Value = null): Value[] {
  const [items, length] = [iterate(value), positive(count)];
  const [size, longer] = [Math.floor(items.length / length), items.length % length];
  const startOf = (i: number) => i * size + Math.min(i, longer);
  return Array.from({ length }, (_, i) => {
    const column = items.slice(startOf(i), startOf(i + 1));
    return filler !== null && i >= longer ? [...column, filler] : column;
  });
}

/** The ways to pick `size` items, in every order or only in the list's own. */
function arrangements(items: Value[], size: number, everyOrder: boolean): Value[] {
  const found: Value[] = [];
  const extend = (picked: number[]) => {
    spend(items.length);
    if (picked.length === size) return allowItems(found.push(tuple(picked.map((i) => items[i] ?? null))), size);
    for (let i = everyOrder ? 0 : (picked.at(-1) ?? -1) + 1; i < items.length; i++) {
      if (!picked.includes(i)) extend([...picked, i]);
    }
  };
  extend([]);
  return found;
}

export const COLLECTION_FILTERS: Table = {
  length: takes("", lengthOf),
  count: takes("", lengthOf),
  first: takes("", (items) => orEmpty(iterate(items).at(0))),
  last: takes("", (items) => orEmpty(iterate(items).at(-1))),
  min: extreme(-1),
  max: extreme(1),
  sum: takes("attribute? start?", (items, attribute = null, start = 0) =>
    iterate(items).reduce<Value>((total, item) => calculate("+", total, attributeOf(item, attribute)), start),
  ),
  join: takes("d? attribute?", (items, separator = "", attribute = null) =>
    joinText(iterate(items), str(separator), (item) => str(attributeOf(item, attribute))),
  ),
  reverse: takes("", (items) =>
    typeof items === "string" ? slice(items, [null, null, -1]) : iterate(items).toReversed(),
  ),
  sort: takes("reverse? case_sensitive? attribute?", sort),
  groupby: takes("attribute default? case_sensitive?", groupBy),
  batch: takes("linecount fill_with?", batch),
  slice: takes("slices fill_with?", columns),
  unique: takes("case_sensitive? attribute?", (items, caseSensitive = false, attribute = null) =>
    unique(iterate(items), (item) => foldCase(attributeOf(item, attribute), caseSensitive)),
  ),
  union: takes("other", (a, b) => unique(iterate(a).concat(iterate(b)))),
  intersect: takes("other", (a, b) => having(a, b, true)),
  difference: takes("other", (a, b) => having(a, b, false)),
  symmetric_difference: takes("other", (a, b) => having(a, b, false).concat(having(b, a, false))),
  flatten: takes("levels? skip_nulls?", (items, levels = null, skipsNulls = true) =>
    flatten(iterate(items), levels === null ? Infinity : asInteger(levels), truthy(skipsNulls)),
  ),
  zip: (first, args) => {
    options("", args);
    return zip([first, ...args.positional].map(iterate)).map(tuple);
  },
  zip_longest: (first, args) => {
    const [filler = null] = options("fillvalue?", args);
    return zip([first, ...args.positional].map(iterate), filler).map(tuple);
  },
  product: (first, args) => {
    const [repeat = 1] = options("repeat?", args);
    const lists = [first, ...args.positional].map(iterate);
    return product(Array.from({ length: positive(repeat) }, () => lists).flat()).map(tuple);
  },
  permutations: takes("r?", (items, size = lengthOf(items)) => arrangements(iterate(items), asInteger(size), true)),
  combinations: takes("r", (items, size) => arrangements(iterate(items), asInteger(size), false)),
};
