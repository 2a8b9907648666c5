import { allowItems } from "../budget.js";
import { options, type Table, takes } from "../callable.js";
import { fail } from "../errors.js";
import { asInteger } from "../python/numbers.js";
import { compileRegex, escapeRegex, firstMatch, groupOf, substitute } from "../python/regex.js";
import { str } from "../python/text.js";
import { asString, truthy } from "../python/types.js";
import { tuple, type Value } from "../values.js";

export function regexOf(pattern: Value, ignoreCase: Value, multiline: Value): RegExp {
  return compileRegex(asString(pattern), (truthy(ignoreCase) ? "i" : "") + (truthy(multiline) ? "m" : ""));
}

function findAll(value: Value, pattern: Value, multiline: Value = false, ignoreCase: Value = false): Value[] {
  const found: Value[] = [];
  for (const [whole, ...rest] of str(value).matchAll(regexOf(pattern, ignoreCase, multiline))) {
    const groups = rest.map((group?: string) => group ?? "");
    allowItems(found.push(groups.length > 1 ? tuple(groups) : (groups[0] ?? whole)), 1);
  }
  return found;
}

export const REGEX_FILTERS: Table = {
  regex_replace: takes(
    "pattern replacement? ignorecase? multiline? count?",
    (value, pattern, replacement = "", ignoreCase = false, multiline = false, count = 0) =>
      substitute(str(value), regexOf(pattern, ignoreCase, multiline), asString(replacement), asInteger(count)),
  ),
  regex_findall: takes("regex multiline? ignorecase?", findAll),
  regex_search: (value, args) => {
    const [pattern = null, ...references] = args.positional;
    const [ignoreCase = false, multiline = false] = options("ignorecase? multiline?", args);
    const match = firstMatch(str(value), regexOf(pattern, ignoreCase, multiline));
    if (!match || references.length === 0) return match?.[0] ?? null;
    return references.map((reference) => {
      const [, number, name] = /^\\(?:(\d+)|g<(\w+)>)$/.exec(str(reference)) ?? [];
      return groupOf(match, number ?? name ?? fail("a group is not named", "Write \\1 or \\g<name>.")) ?? null;
    });
  },
  regex_escape: takes("", (value) => escapeRegex(str(value))),
};
