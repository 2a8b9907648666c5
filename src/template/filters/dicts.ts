import { listWords } from "../../support/words.js";
import { allowItems, deeper, spend } from "../budget.js";
import { entryOf, options, type Table, takes } from "../callable.js";
import { fail } from "../errors.js";
import { contains, sortBy } from "../python/compare.js";
import { asDict, asList, getItem, getPath, pairsOf, toKey, valuesOf } from "../python/containers.js";
import { str } from "../python/text.js";
import { truthy } from "../python/types.js";
import { defined, type Dict, isDict, tuple, Undefined, type Value } from "../values.js";
import { flatten, foldCase } from "./collections.js";

type ListMerge = (old: Value[], fresh: Value[]) => Value[];

const without = (items: Value[], others: Value[]) => items.filter((item) => !contains(others, item));

const LIST_MERGES: Record<string, ListMerge> = {
  replace: (_, fresh) => fresh,
  keep: (old) => old,
  append: (old, fresh) => old.concat(fresh),
  prepend: (old, fresh) => fresh.concat(old),
  append_rp: (old, fresh) => without(old, fresh).concat(fresh),
  prepend_rp: (old, fresh) => fresh.concat(without(old, fresh)),
};

function merge(dicts: Value[], recursive: boolean, mergeLists: ListMerge, depth = 0): Dict {
  const merged: Dict = new Map();
  for (const dict of dicts.map(asDict)) {
    spend(depth > 0 ? dict.size : 1);
    for (const [key, fresh] of dict) {
      const old = merged.get(key) ?? null;
      if (recursive && isDict(old) && isDict(fresh))
        merged.set(key, merge([old, fresh], true, mergeLists, deeper(depth)));
      else merged.set(key, Array.isArray(old) && Array.isArray(fresh) ? mergeLists(old, fresh) : fresh);
    }
  }
  return merged;
}

export function dictToItems(dict: Value, keyName: Value = "key", valueName: Value = "value"): Value[] {
  return Array.from(
    asDict(dict),
    ([key, item]): Dict =>
      new Map([
        [toKey(keyName), key],
        [toKey(valueName), item],
      ]),
  );
}

function itemsToDict(items: Value, keyName: Value = "key", valueName: Value = "value"): Dict {
  return new Map(asList(items).map((item) => [toKey(getItem(item, keyName)), defined(getItem(item, valueName))]));
}

export function subelements(parents: Value, path: Value, skipsMissing: Value = false): Value[][] {
  const pairs: Value[][] = [];
  for (const parent of valuesOf(parents)) {
    const children = Array.isArray(path) ? descend(parent, path) : getPath(parent, path);
    if (children instanceof Undefined && truthy(skipsMissing)) continue;
    for (const child of asList(children)) allowItems(pairs.push(tuple([parent, child])), 1);
  }
  return pairs;
}

function descend(container: Value, keys: Value[]): Value {
  return keys.reduce<Value>((value, key) => getItem(value, key), container);
}

function rekey(members: Value, key: Value, duplicates: Value = "error"): Dict {
  const dict: Dict = new Map();
  for (const member of valuesOf(members)) {
    const name = toKey(getItem(member, key));
    if (dict.has(name) && duplicates !== "overwrite")
      fail(`"${str(key)}" is not unique`, "Add duplicates='overwrite'.");
    dict.set(name, member);
  }
  return dict;
}

export const DICT_FILTERS: Table = {
  combine: (first, args) => {
    const [recursive = false, listMerge = "replace"] = options("recursive? list_merge?", args);
    const mergeLists = entryOf(LIST_MERGES, str(listMerge));
    if (!mergeLists) fail("list_merge is unknown", `Use ${listWords(Object.keys(LIST_MERGES), "or")}.`);
    return merge(flatten([first, ...args.positional], 1, true), truthy(recursive), mergeLists);
  },
  dict2items: takes("key_name? value_name?", dictToItems),
  items2dict: takes("key_name? value_name?", itemsToDict),
  items: takes("", (dict) => (dict instanceof Undefined ? [] : pairsOf(dict))),
  dictsort: takes("case_sensitive? by? reverse?", (dict, caseSensitive = false, by = "key", reverse = false) => {
    if (by !== "key" && by !== "value") fail("a dict is sorted by key or by value", "Use by='key' or by='value'.");
    return sortBy(
      pairsOf(dict),
      (pair) => foldCase(getItem(pair, by === "key" ? 0 : 1), caseSensitive),
      truthy(reverse),
    );
  }),
  extract: takes("container morekeys?", (key, container, more = null) =>
    descend(container, [key].concat(more === null ? [] : more)),
  ),
  subelements: takes("subelements skip_missing?", subelements),
  rekey_on_member: takes("key duplicates?", rekey),
};
