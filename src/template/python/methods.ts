import { didYouMean } from "../../support/words.js";
import { allowItems, cutText, joinText, spend } from "../budget.js";
import { type Arguments, entryOf, options, type Table, takes } from "../callable.js";
import { fail } from "../errors.js";
import { defined, type Dict, isDict, LazyMap, tuple, type Value } from "../values.js";
import { equals, sortBy } from "./compare.js";
import { dictFrom, getItem, getKey, iterate, lengthOf, pairsOf, slice, toKey, valuesOf } from "./containers.js";
import { braceFormat } from "./format.js";
import { asInteger } from "./numbers.js";
import { capitalize, center, pad, replace, splitLines, splitText, strip } from "./text.js";
import { asString, describeType, truthy } from "./types.js";

const optionalString = (value: Value) => (value === null ? null : asString(value));
const reversed = (text: string) => [...text].reverse().join("");
const matching = (pattern: RegExp) => takes("", (text: string) => pattern.test(text));

export function split(text: string, separator: Value = null, limit: Value = -1): string[] {
  if (separator === "") fail("the separator is empty", "Use `| list` to get the characters.");
  return splitText(text, optionalString(separator), asInteger(limit));
}

function stripping(ends: "start" | "end" | "both") {
  return takes("chars?", (text: string, unwanted = null) => strip(text, optionalString(unwanted), ends));
}

function padding(align: string) {
  return takes("width fillchar?", (text: string, width, fill = " ") =>
    pad(text, asInteger(width), align, asString(fill)),
  );
}

function affixed(method: "startsWith" | "endsWith") {
  return takes("affix start? end?", (text: string, affix, ...bounds) =>
    (Array.isArray(affix) ? affix : [affix]).some((one) => asString(slice(text, bounds))[method](asString(one))),
  );
}

function finding(method: "indexOf" | "lastIndexOf", required: boolean) {
  return takes("sub start? end?", (text: string, part, start = 0, end = null) => {
    const window = asString(slice(text, [start, end]));
    const index = window[method](asString(part));
    if (index >= 0) return lengthOf(slice(text, [0, start ?? 0])) + lengthOf(window.slice(0, index));
    return required ? fail("the text is not found", "Use find(), which gives -1.") : -1;
  });
}

function partitioning(method: "indexOf" | "lastIndexOf") {
  return takes("sep", (text: string, separator) => {
    const index = text[method](asString(separator));
    if (index < 0) return tuple(method === "indexOf" ? [text, "", ""] : ["", "", text]);
    return tuple([text.slice(0, index), separator, text.slice(index + asString(separator).length)]);
  });
}

const TEXT_METHODS: Table<string> = {
  lower: takes("", (text) => text.toLowerCase()),
  casefold: takes("", (text) => text.toUpperCase().toLowerCase()),
  upper: takes("", (text) => text.toUpperCase()),
  capitalize: takes("", capitalize),
  title: takes("", (text) => text.replace(/\p{L}+/gu, capitalize)),
  swapcase: takes("", (text) =>
    text.replace(/\p{L}/gu, (c) => (c === c.toLowerCase() ? c.toUpperCase() : c.toLowerCase())),
  ),
  strip: stripping("both"),
  lstrip: stripping("start"),
  rstrip: stripping("end"),
  removeprefix: takes("prefix", (text, prefix) =>
    text.startsWith(asString(prefix)) ? text.slice(asString(prefix).length) : text,
  ),
  removesuffix: takes("suffix", (text, suffix) =>
    text.endsWith(asString(suffix)) ? text.slice(0, text.length - asString(suffix).length) : text,
  ),
  split: takes("sep? maxsplit?", split),
  rsplit: takes("sep? maxsplit?", (text, separator = null, limit = -1) =>
    split(reversed(text), separator === null ? null : reversed(asString(separator)), limit)
      .map(reversed)
      .reverse(),
  ),
  splitlines: takes("keepends?", (text, keepEnds = false) => splitLines(text, truthy(keepEnds))),
  partition: partitioning("indexOf"),
  rpartition: partitioning("lastIndexOf"),
  join: takes("iterable", (text, items) => joinText(iterate(items), text, asString)),
  replace: takes("old new count?", (text, old, fresh, count = -1) =>
    replace(text, asString(old), asString(fresh), asInteger(count)),
  ),
  startswith: affixed("startsWith"),
  endswith: affixed("endsWith"),
  find: finding("indexOf", false),
  rfind: finding("lastIndexOf", false),
  index: finding("indexOf", true),
  rindex: finding("lastIndexOf", true),
  count: takes("sub", (text, part) => (part === "" ? lengthOf(text) + 1 : cutText(text, asString(part)).length - 1)),
  format: (text, { positional, named }) => braceFormat(text, positional, named),
  zfill: takes("width", (text, width) => {
    const sign = /^[+-]/.exec(text)?.[0] ?? "";
    return sign + pad(text.slice(sign.length), asInteger(width) - sign.length, ">", "0");
  }),
  ljust: padding("<"),
  rjust: padding(">"),
  center: takes("width fillchar?", (text, width, fill = " ") => center(text, asInteger(width), asString(fill))),
  isdigit: matching(/^\p{Nd}+$/u),
  isdecimal: matching(/^\p{Nd}+$/u),
  isnumeric: matching(/^\p{N}+$/u),
  isalpha: matching(/^\p{L}+$/u),
  isalnum: matching(/^[\p{L}\p{N}]+$/u),
  isspace: matching(/^\s+$/),
  islower: matching(/^(?=.*\p{Ll})\P{Lu}*$/su),
  isupper: matching(/^(?=.*\p{Lu})\P{Ll}*$/su),
};

function indexIn(list: Value[], item: Value): number {
  const index = list.findIndex((other) => equals(other, item));
  return index < 0 ? fail("the item is not in the list", "Check with `in` first.") : index;
}

/** A method that changes its subject and gives None. */
function changing<Input>(signature: string, change: (subject: Input, ...values: Value[]) => unknown) {
  return takes(signature, (subject: Input, ...values) => {
    change(subject, ...values);
    return null;
  });
}

function insert(list: Value[], index: number, item: Value): void {
  allowItems(list.length + 1, Array.isArray(item) ? item.length : 1);
  list.splice(index, 0, item);
}

const LIST_METHODS: Table<Value[]> = {
  index: takes("value", indexIn),
  count: takes("value", (list, item) => list.filter((other) => equals(other, item)).length),
  copy: takes("", (list) => [...list]),
};

const LIST_CHANGES: Table<Value[]> = {
  append: changing("object", (list, item) => insert(list, list.length, item)),
  insert: changing("index object", (list, index, item) => insert(list, asInteger(index), item)),
  extend: changing("iterable", (list, items) => [...iterate(items)].forEach((item) => insert(list, list.length, item))),
  remove: changing("value", (list, item) => list.splice(indexIn(list, item), 1)),
  reverse: changing("", (list) => list.reverse()),
  clear: changing("", (list) => list.splice(0)),
  sort: (list, args) => {
    const [reverse = false] = options("reverse?", args);
    Object.assign(
      list,
      sortBy(list, (item) => item, truthy(reverse)),
    );
    return null;
  },
  pop: takes("index?", (list, index = -1) => {
    const item = defined(getItem(list, index));
    list.splice(asInteger(index), 1);
    return item;
  }),
};

const DICT_METHODS: Table<Dict | LazyMap> = {
  keys: takes("", iterate),
  values: takes("", valuesOf),
  items: takes("", pairsOf),
  copy: takes("", dictFrom),
  get: takes("key default?", (dict, key, fallback = null) => {
    const found = getKey(dict, toKey(key));
    return found === undefined ? fallback : found;
  }),
};

/** What `dict(...)`, `namespace(...)` and `update(...)` are given. */
export function dictOfArguments({ positional, named }: Arguments): Dict {
  const dict: Dict = new Map([...positional.flatMap((source) => [...dictFrom(source)]), ...named]);
  spend(dict.size);
  return dict;
}

const DICT_CHANGES: Table<Dict> = {
  update: (dict, args) => {
    for (const [key, item] of dictOfArguments(args)) dict.set(key, item);
    allowItems(dict.size, 0);
    return null;
  },
  clear: changing("", (dict) => dict.clear()),
  setdefault: takes("key default?", (dict, key, fallback = null) => {
    if (!dict.has(toKey(key))) dict.set(toKey(key), fallback);
    return getItem(dict, key);
  }),
  pop: takes("key default?", (dict, key, fallback?: Value) => {
    const item = fallback === undefined || dict.has(toKey(key)) ? defined(getItem(dict, key)) : fallback;
    dict.delete(toKey(key));
    return item;
  }),
};

export function methodNames(): string[] {
  return [TEXT_METHODS, LIST_METHODS, LIST_CHANGES, DICT_METHODS, DICT_CHANGES].flatMap(Object.keys);
}

export function changesItsSubject(method: string): boolean {
  return Object.hasOwn(LIST_CHANGES, method) || Object.hasOwn(DICT_CHANGES, method);
}

export function callMethod(subject: Value, name: string, args: Arguments): Value {
  const call = <Input>(typed: Input, ...tables: Table<Input>[]): Value => {
    for (const table of tables) {
      const method = entryOf(table, name);
      if (method) return method(typed, args);
    }
    const fix = didYouMean(name, tables.flatMap(Object.keys)) ?? "Check the value; `| type_debug` shows its type.";
    return fail(`${describeType(subject)} has no such method`, fix);
  };
  if (typeof subject === "string") return call(subject, TEXT_METHODS);
  if (Array.isArray(subject)) return call(subject, LIST_METHODS, LIST_CHANGES);
  if (subject instanceof LazyMap) return call(subject, DICT_METHODS);
  return isDict(subject) ? call<Dict>(subject, DICT_METHODS, DICT_CHANGES) : call(subject);
}
