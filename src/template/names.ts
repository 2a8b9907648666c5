/** Finds filters, tests, functions and lookups by name, and says why one is refused. */
import type { Problem } from "../support/errors.js";
import { didYouMean, withoutCollection } from "../support/words.js";
import { allowItems } from "./budget.js";
import { type Arguments, type Callable, entryOf } from "./callable.js";
import { fail, isUndefinedError, TemplateError } from "./errors.js";
import { COLLECTION_FILTERS } from "./filters/collections.js";
import { DICT_FILTERS } from "./filters/dicts.js";
import { ENCODING_FILTERS } from "./filters/encodings.js";
import { NUMBER_FILTERS } from "./filters/numbers.js";
import { PATH_FILTERS } from "./filters/paths.js";
import { RANDOM_FILTERS } from "./filters/random.js";
import { REGEX_FILTERS } from "./filters/regex.js";
import { SELECTION_FILTERS } from "./filters/selection.js";
import { TEXT_FILTERS } from "./filters/text.js";
import { VALUE_FILTERS } from "./filters/values.js";
import { YAML_FILTERS } from "./filters/yaml.js";
import { FUNCTIONS } from "./functions.js";
import { LOOKUPS } from "./lookups.js";
import { methodNames } from "./python/methods.js";
import { followed } from "./secrecy/flow.js";
import type { Use } from "./syntax/tree.js";
import type { ScopeReader } from "./template.js";
import { TESTS } from "./tests.js";
import type { Value } from "./values.js";

let allFilters: Record<string, Callable> | undefined;

function filters(): Record<string, Callable> {
  return (allFilters ??= {
    ...COLLECTION_FILTERS,
    ...DICT_FILTERS,
    ...ENCODING_FILTERS,
    ...NUMBER_FILTERS,
    ...PATH_FILTERS,
    ...RANDOM_FILTERS,
    ...REGEX_FILTERS,
    ...SELECTION_FILTERS,
    ...TEXT_FILTERS,
    ...VALUE_FILTERS,
    ...YAML_FILTERS,
  });
}

const UNSTEADY = "Its result would differ between the plan and the apply; pass the value in with -e.";
const RUNS_CODE = "Run the command as a task and register its result.";

/** The way out, for names that Ansible has and that are left out on purpose. */
const REASONS: Record<string, string> = {
  now: UNSTEADY,
  strftime: UNSTEADY,
  random_choice: UNSTEADY,
  password: UNSTEADY,
  url: UNSTEADY,
  pipe: RUNS_CODE,
  lines: RUNS_CODE,
  template: "Put the template in a variable.",
  json_query: "Use selectattr and map.",
  date: "It is the server's filter, for creation_date in a snapshot pattern.",
};

function refusal(kind: Use["kind"], name: string, known: string[]): Problem {
  const fix = entryOf(REASONS, withoutCollection(name)) ?? didYouMean(withoutCollection(name), known);
  return { message: `the ${kind} "${name}" is not supported`, fix: fix ?? `docs/templates.md lists every ${kind}.` };
}

export function problemOfUse({ kind, name }: Use): Problem | undefined {
  if (kind === "method") {
    const methods = [...methodNames(), "cycle"];
    return methods.includes(name) ? undefined : refusal(kind, name, methods);
  }
  const table = { filter: filters(), test: TESTS, function: FUNCTIONS, lookup: LOOKUPS }[kind];
  return Object.hasOwn(table, withoutCollection(name)) ? undefined : refusal(kind, name, Object.keys(table));
}

function find<T>(kind: Use["kind"], table: Record<string, T>, name: string): T {
  const found = entryOf(table, name) ?? entryOf(table, withoutCollection(name));
  if (found !== undefined) return found;
  const { message, fix } = refusal(kind, name, Object.keys(table));
  return fail(message, fix);
}

const blamed = new WeakSet<Error>();

/** Puts the name of the innermost filter or method before an error's message. */
export function blaming<T>(name: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof TemplateError && !error.location && !isUndefinedError(error) && !blamed.has(error)) {
      error.message = `${name}: ${error.message}`;
      blamed.add(error);
    }
    throw error;
  }
}

export function applyFilter(name: string, subject: Value, args: Arguments): Value {
  const filter = find("filter", filters(), name);
  return blaming(name, () => followed(withoutCollection(name), subject, args, filter));
}

export function applyTest(name: string, subject: Value, args: Arguments): boolean {
  const test = find("test", TESTS, name);
  return blaming(name, () => test(subject, args));
}

export const functionNamed = (name: string) => find("function", FUNCTIONS, name);
export const lookupNamed = (name: string) => find("lookup", LOOKUPS, name);

/** The items of `with_NAME`. */
export function runLookup(name: string, terms: Value[], scope: ScopeReader): Value[] {
  const items = lookupNamed(name)(scope, { positional: terms, named: new Map() });
  allowItems(items.length);
  return items;
}
