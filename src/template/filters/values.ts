/** Filters that choose a value or change its type. */
import { spend } from "../budget.js";
import { type Table, takes } from "../callable.js";
import { equals } from "../python/compare.js";
import { iterate } from "../python/containers.js";
import { str } from "../python/text.js";
import { truthy, typeName } from "../python/types.js";
import { defined, Undefined } from "../values.js";

const withDefault = takes("default_value? boolean?", (value, fallback = "", alsoIfFalse = false) =>
  value instanceof Undefined || (truthy(alsoIfFalse) && !truthy(value)) ? fallback : value,
);

export const VALUE_FILTERS: Table = {
  default: withDefault,
  d: withDefault,
  mandatory: takes("msg?", (value, message = null) => {
    if (!(value instanceof Undefined)) return value;
    const error = value.explain();
    if (message !== null) error.message = str(message);
    throw Object.assign(error, { isMandatory: true });
  }),
  ternary: takes("true_val false_val none_val?", (value, yes, no, none = null) =>
    value === null && none !== null ? none : truthy(value) ? yes : no,
  ),
  bool: takes("", (value) => {
    if (value === null) return null;
    return typeof value === "string" ? /^(yes|on|1|true)$/i.test(value) : equals(value, 1);
  }),
  string: takes("", (value) => str(value)),
  list: takes("", (value) => {
    const items = iterate(value);
    spend(items.length);
    return [...items];
  }),
  safe: takes("", defined),
  type_debug: takes("", (value) => (value instanceof Undefined ? "AnsibleUndefined" : typeName(value))),
};
