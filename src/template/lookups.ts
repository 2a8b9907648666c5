/** What `lookup()` and `with_*` can do. Each lookup gives a list. */
import * as fs from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { ignoringErrors, InputError } from "../support/errors.js";
import { expandUser, readText } from "../support/files.js";
import { listWords } from "../support/words.js";
import { type Callable, options, type Table } from "./callable.js";
import { fail } from "./errors.js";
import { flatten, product, zip } from "./filters/collections.js";
import { dictToItems, subelements } from "./filters/dicts.js";
import { asDict, getItem, getKey, range, valuesOf } from "./python/containers.js";
import { percentFormat } from "./python/format.js";
import { parseIntegerText } from "./python/numbers.js";
import { compileRegex, escapeRegex, firstMatch } from "./python/regex.js";
import { str } from "./python/text.js";
import { asString, truthy } from "./python/types.js";
import { madeFrom } from "./secrecy/flow.js";
import { fromOutside } from "./secrecy/trace.js";
import type { ScopeReader } from "./template.js";
import { defined, isDict, tuple, Undefined, type Value } from "./values.js";

const listOf = (term: Value) => (Array.isArray(term) ? term : [term]);

function lookup(
  signature: string,
  run: (terms: Value[], scope: ScopeReader, ...values: Value[]) => Value[],
): Callable<ScopeReader, Value[]> {
  return (scope, args) => run(args.positional, scope, ...options(signature, args));
}

/** As in Ansible, each folder's `files/` comes before the folder itself. */
function candidates(name: string, { searchPath }: ScopeReader): string[] {
  const path = expandUser(name);
  return (searchPath.length ? searchPath : ["."]).flatMap((folder) => [
    resolve(folder, "files", path),
    resolve(folder, path),
  ]);
}

const findFile = (name: string, scope: ScopeReader) => candidates(name, scope).find((path) => fs.existsSync(path));

function readFile(name: string, scope: ScopeReader): string {
  const tried = () => listWords([...new Set(candidates(name, scope).map(dirname))]);
  const path = findFile(name, scope) ?? fail(`the file "${name}" is not found`, `It was looked for in ${tried()}.`);
  let text: string;
  try {
    text = readText(path);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    fail(error.location ? `${path}: ${error.message}` : error.message, error.fix);
  }
  if (!text.startsWith("$ANSIBLE_VAULT;")) return text;
  return fail(`"${name}" is a vault, which a lookup does not decrypt`, "Keep the secret in an encrypted vars file.");
}

function filesIn(folder: string): string[] {
  const isFile = (name: string) => fs.statSync(join(folder, name), { throwIfNoEntry: false })?.isFile();
  return ignoringErrors(() => fs.readdirSync(folder).filter(isFile)) ?? [];
}

function glob(pattern: string, scope: ScopeReader): string[] {
  const name = basename(pattern);
  const source = name.replace(/\[!?[^\]]+\]|[^]/g, (part) => {
    if (part.length > 1) return part.replace("[!", "[^");
    return part === "*" ? ".*" : part === "?" ? "." : escapeRegex(part);
  });
  const regex = compileRegex(`^${name.startsWith(".") ? "" : "(?!\\.)"}${source}$`, "");
  for (const folder of candidates(dirname(pattern), scope)) {
    const names = filesIn(folder).filter((file) => firstMatch(file, regex));
    if (names.length) return names.sort().map((file) => join(folder, file));
  }
  return [];
}

function firstFound(
  terms: Value[],
  scope: ScopeReader,
  files: Value = [],
  paths: Value = [],
  skip: Value = false,
): Value[] {
  let mayMiss = truthy(skip);
  for (const term of terms.length ? flatten(terms) : [files]) {
    const option = (key: string, fallback: Value) => (isDict(term) ? getKey(term, key) : undefined) ?? fallback;
    mayMiss ||= truthy(option("skip", false));
    const folders = listOf(option("paths", paths)).map(asString);
    const names = listOf(isDict(term) ? option("files", []) : term).map(asString);
    const wanted = folders.length ? folders.flatMap((folder) => names.map((name) => join(folder, name))) : names;
    const found = wanted.map((name) => findFile(name, scope)).find(Boolean);
    if (found) return [found];
  }
  return mayMiss ? [] : fail("none of the files is found", "Check their names, or set skip: true.");
}

const SEQUENCE_USAGE = "Write it as in start=1 end=5 stride=2 format=web%02d, or with count= in place of end=.";

function sequenceSettings(term: string): Map<string, string | undefined> {
  const short = /^(?:(\w+)-)?(\w+)(?:\/(\w+))?(?::(.+))?$/.exec(term);
  if (short) return new Map(["start", "end", "stride", "format"].map((key, i) => [key, short[i + 1]]));
  const words = term.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? [];
  return new Map(
    words.map((word) => {
      const [, key, , value] = /^(start|end|count|stride|format)=(["']?)(.*)\2$/.exec(word) ?? [];
      return key ? [key, value] : fail(`"${word}" is no part of a sequence`, SEQUENCE_USAGE);
    }),
  );
}

function sequence(term: string): Value[] {
  const settings = sequenceSettings(term);
  const [start = 1, end, count, stride = 1] = ["start", "end", "count", "stride"].map((key) => {
    const text = settings.get(key);
    return text === undefined
      ? text
      : Number(parseIntegerText(text, 0) ?? fail(`${key} is no integer`, SEQUENCE_USAGE));
  });
  if ((end === undefined) === (count === undefined)) fail("a sequence needs either end or count", SEQUENCE_USAGE);
  if (end !== undefined && (end - start) * stride < 0) fail("the stride leads away from the end", SEQUENCE_USAGE);
  const stop = end === undefined ? start + (count ?? 0) * stride : end + Math.sign(stride);
  return range(start, stop, stride).map((number) => percentFormat(settings.get("format") ?? "%d", number));
}

function variable(name: string, scope: ScopeReader, fallback?: Value): Value {
  const value = getKey(scope.asMap(), name);
  if (fallback !== undefined && (value === undefined || value instanceof Undefined)) return fallback;
  const missing = () => Undefined.named(name, `the variable "${name}" is undefined`, () => [name, scope.names()]);
  return defined(value === undefined ? missing() : value);
}

export const LOOKUPS: Table<ScopeReader, Value[]> = {
  env: lookup("default?", (terms, _, fallback = "") =>
    terms
      .map(str)
      .map((name) => (Object.hasOwn(process.env, name) ? fromOutside(process.env[name] ?? "") : defined(fallback))),
  ),
  file: lookup("lstrip? rstrip?", (terms, scope, lstrip = false, rstrip = true) =>
    terms.map((term) => {
      const text = readFile(str(term), scope);
      const trimmed = truthy(lstrip) ? text.trimStart() : text;
      return fromOutside(truthy(rstrip) ? trimmed.trimEnd() : trimmed);
    }),
  ),
  fileglob: lookup("", (terms, scope) => terms.flatMap((term) => glob(asString(term), scope))),
  first_found: lookup("files? paths? skip?", firstFound),
  vars: lookup("default?", (terms, scope, fallback?: Value) =>
    terms.map((term) => variable(asString(term), scope, fallback)),
  ),
  varnames: lookup("", (terms, scope) =>
    terms.flatMap((term) =>
      [...scope.names()].filter((name) => firstMatch(str(name), compileRegex(asString(term), ""))),
    ),
  ),
  list: lookup("", (terms) => terms),
  items: lookup("", (terms) => terms.flatMap(listOf)),
  indexed_items: lookup("", (terms) => terms.flatMap(listOf).map((item, i) => tuple([i, item]))),
  flattened: lookup("", (terms) => flatten(terms)),
  dict: lookup("", (terms) => terms.flatMap((term) => dictToItems(term))),
  nested: lookup("", (terms) => product(terms.map(listOf)).map((row) => row.flatMap(listOf))),
  together: lookup("", (terms) => zip(terms.map(listOf), null).map((row) => row.flatMap(listOf))),
  sequence: (_, { positional, named }) => {
    const settings = Array.from(named, ([key, value]) => `${key}=${str(value)}`).join(" ");
    return (settings ? [settings] : positional).flatMap((term) => {
      const items = sequence(str(term));
      madeFrom(items, [term, ...named.values()]);
      return items;
    });
  },
  subelements: lookup("", ([parents = null, path = null, flags = new Map()]) => {
    const skipsMissing = truthy(asDict(flags).get("skip_missing") ?? false);
    const present = valuesOf(parents).filter((parent) => getItem(parent, "skipped") !== true);
    return subelements(present, path, skipsMissing).map(([parent = null, child = null]) => {
      // Unlike the filter, the lookup takes the list out of its parent.
      return tuple([new Map([...asDict(parent)].filter(([key]) => key !== path)), child]);
    });
  }),
};

export const LOOKUP_NAMES = Object.keys(LOOKUPS);
