/** What may follow `is`. */
import * as fs from "node:fs";
import { ignoringErrors } from "../support/errors.js";
import { listWords } from "../support/words.js";
import { type Callable, entryOf, type Table, takes } from "./callable.js";
import { fail } from "./errors.js";
import { regexOf } from "./filters/regex.js";
import { calculate } from "./python/arithmetic.js";
import { COMPARISONS, contains, equals, identity } from "./python/compare.js";
import { asDict, getItem, iterate } from "./python/containers.js";
import { callMethod } from "./python/methods.js";
import { asNumber, numberOf } from "./python/numbers.js";
import { firstMatch } from "./python/regex.js";
import { str } from "./python/text.js";
import { asString, booleanOf, truthy, typeName } from "./python/types.js";
import type { Comparison } from "./syntax/tree.js";
import { isDict, Undefined, type Value } from "./values.js";
import { compareVersions } from "./versions.js";

type Test = Callable<Value, boolean>;

const plain = (test: (value: Value) => boolean): Test => takes("", test);
const ofType = (...types: string[]) =>
  plain((value) => !(value instanceof Undefined) && types.includes(typeName(value)));
const comparing = (operator: Comparison): Test => takes("other", COMPARISONS[operator]);
const remainderIs = (rest: number, value: Value, divisor: Value) => equals(calculate("%", value, divisor), rest);
const textIs =
  (method: string): Test =>
  (value, args) =>
    truthy(callMethod(str(value), method, args));

const OPERATORS: Record<string, Comparison> = {
  "==": "==",
  "=": "==",
  eq: "==",
  "!=": "!=",
  "<>": "!=",
  ne: "!=",
  "<": "<",
  lt: "<",
  "<=": "<=",
  le: "<=",
  ">": ">",
  gt: ">",
  ">=": ">=",
  ge: ">=",
};

const version: Test = takes(
  "version operator? strict? version_type?",
  (value, other, operator = "eq", strict = false, type = null) => {
    const comparison = entryOf(OPERATORS, str(operator));
    if (!comparison) fail(`"${str(operator)}" is not an operator`, `Use ${listWords(Object.keys(OPERATORS), "or")}.`);
    const scheme = type === null ? (truthy(strict) ? "strict" : "loose") : str(type);
    return COMPARISONS[comparison](compareVersions(str(value), str(other), scheme), 0);
  },
);

function matches(value: Value, pattern: Value, ignoreCase: Value, multiline: Value, type: Value): boolean {
  const match = firstMatch(str(value), regexOf(pattern, ignoreCase, multiline));
  if (type === "fullmatch") return matches(value, `\\A(?:${str(pattern)})\\Z`, ignoreCase, multiline, "search");
  if (type !== "match" && type !== "search") fail("match_type is unknown", "Use search, match or fullmatch.");
  return match !== undefined && (type === "search" || match.index === 0);
}

function matching(type: string): Test {
  return takes(
    "pattern ignorecase? multiline? match_type?",
    (value, pattern, ignoreCase = false, multiline = false, given = type) =>
      matches(value, pattern, ignoreCase, multiline, given),
  );
}

function isSubset(part: Value, whole: Value): boolean {
  const members = new Set(iterate(whole).map((item) => identity(item)));
  return iterate(part).every((item) => members.has(identity(item)));
}

const isSuperset = (whole: Value, part: Value) => isSubset(part, whole);

function isTruthy(value: Value, convertsWords: Value = false): boolean {
  const isNo = typeof value === "string" && /^(n|no|off|0|false|f)$/i.test(value.trim());
  return truthy(value) && !(truthy(convertsWords) && isNo);
}

const resultHas = (result: Value, field: string) => truthy(asDict(result).get(field) ?? false);

const resultField = (field: string, wanted: boolean) => plain((result) => resultHas(result, field) === wanted);
const changed = plain((result) => {
  if (asDict(result).has("changed")) return resultHas(result, "changed");
  const turns = getItem(result, "results");
  return Array.isArray(turns) && turns.some((turn) => isDict(turn) && resultHas(turn, "changed"));
});

function pathIs(test: (stats: fs.Stats) => boolean, stat: (path: string) => fs.Stats = fs.statSync): Test {
  return plain((value) => {
    const path = asString(value);
    return ignoringErrors(() => test(stat(path))) ?? false;
  });
}

const isFile = pathIs((stats) => stats.isFile());
const isDirectory = pathIs((stats) => stats.isDirectory());

/** One test under each of its names. */
const named = (names: string, test: Test) => Object.fromEntries(names.split(" ").map((name) => [name, test]));

export const TESTS: Table<Value, boolean> = {
  defined: plain((value) => !(value instanceof Undefined)),
  undefined: plain((value) => value instanceof Undefined),
  none: ofType("NoneType"),
  boolean: ofType("bool"),
  true: plain((value) => booleanOf(value) === true),
  false: plain((value) => booleanOf(value) === false),
  integer: ofType("int"),
  float: ofType("float"),
  number: ofType("int", "float", "bool"),
  string: ofType("str"),
  mapping: ofType("dict"),
  ...named("sequence iterable", ofType("str", "list", "tuple", "dict")),
  callable: plain(() => false),
  nan: plain((value) => numberOf(value) !== undefined && Number.isNaN(asNumber(value))),
  odd: plain((value) => remainderIs(1, value, 2)),
  even: plain((value) => remainderIs(0, value, 2)),
  divisibleby: takes("num", (value, divisor) => remainderIs(0, value, divisor)),
  lower: textIs("islower"),
  upper: textIs("isupper"),
  sameas: takes("other", (value, other) =>
    numberOf(value) === undefined ? value === other : typeName(value) === typeName(other) && equals(value, other),
  ),
  ...named("== eq equalto", comparing("==")),
  ...named("!= ne", comparing("!=")),
  ...named("< lt lessthan", comparing("<")),
  ...named("<= le", comparing("<=")),
  ...named("> gt greaterthan", comparing(">")),
  ...named(">= ge", comparing(">=")),
  in: takes("seq", COMPARISONS.in),
  contains: takes("value", contains),
  ...named("subset issubset", takes("other", isSubset)),
  ...named("superset issuperset", takes("other", isSuperset)),
  any: plain((items) => iterate(items).some(truthy)),
  all: plain((items) => iterate(items).every(truthy)),
  truthy: takes("convert_bool?", isTruthy),
  falsy: takes("convert_bool?", (value, convertsWords = false) => !isTruthy(value, convertsWords)),
  match: matching("match"),
  ...named("search regex", matching("search")),
  ...named("version version_compare", version),

  ...named("changed change", changed),
  ...named("failed failure", resultField("failed", true)),
  ...named("succeeded success successful", resultField("failed", false)),
  ...named("skipped skip", resultField("skipped", true)),
  unreachable: resultField("unreachable", true),
  reachable: resultField("unreachable", false),
  abs: plain((path) => asString(path).startsWith("/")),
  exists: pathIs(() => true),
  ...named("file is_file", isFile),
  ...named("directory is_dir", isDirectory),
  link: pathIs((stats) => stats.isSymbolicLink(), fs.lstatSync),
};
