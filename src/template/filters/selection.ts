/** Filters that apply another filter, or a test, to each item. */
import { spend } from "../budget.js";
import { type Callable, options, type Table } from "../callable.js";
import { fail } from "../errors.js";
import { applyFilter, applyTest } from "../names.js";
import { getPath, iterate } from "../python/containers.js";
import { asString, truthy } from "../python/types.js";
import { Undefined, type Value } from "../values.js";

/** As in Jinja, anything false, such as null, counts as an empty list. */
function itemsIn(value: Value): Value[] {
  const items = truthy(value) ? iterate(value) : [];
  spend(items.length);
  return items;
}

function selecting(wanted: boolean, byAttribute: boolean): Callable {
  return (items, { positional, named }) => {
    const path = byAttribute ? (positional[0] ?? fail("the attribute is missing", "Name it first.")) : undefined;
    const [test, ...rest] = positional.slice(Number(byAttribute));
    return itemsIn(items).filter((item) => {
      const value = path === undefined ? item : getPath(item, path);
      return (
        (test === undefined ? truthy(value) : applyTest(asString(test), value, { positional: rest, named })) === wanted
      );
    });
  };
}

export const SELECTION_FILTERS: Table = {
  map: (items, args) => {
    const [filter, ...positional] = args.positional;
    if (filter !== undefined) {
      return itemsIn(items).map((item) => applyFilter(asString(filter), item, { positional, named: args.named }));
    }
    const [path = null, fallback = null] = options("attribute default?", args);
    return itemsIn(items).map((item) => {
      const value = getPath(item, path);
      return value instanceof Undefined && fallback !== null ? fallback : value;
    });
  },
  select: selecting(true, false),
  reject: selecting(false, false),
  selectattr: selecting(true, true),
  rejectattr: selecting(false, true),
};
