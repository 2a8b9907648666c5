/** The functions that an expression may call. */
import { type Arguments, type Table, takes } from "./callable.js";
import { fail, TemplateError } from "./errors.js";
import { applyFilter, lookupNamed } from "./names.js";
import { range } from "./python/containers.js";
import { dictOfArguments } from "./python/methods.js";
import { asInteger } from "./python/numbers.js";
import { str } from "./python/text.js";
import { asString, truthy } from "./python/types.js";
import { madeFrom } from "./secrecy/flow.js";
import { inHand } from "./secrecy/trace.js";
import type { ScopeReader } from "./template.js";
import { defined, Namespace, Undefined, type Value } from "./values.js";

const COMMAS: Arguments = { positional: [","], named: new Map() };

function lookUp(
  scope: ScopeReader,
  { positional: [name = null, ...terms], named }: Arguments,
  wantsList: boolean,
): Value {
  const lookup = lookupNamed(asString(name));
  const asList = wantsList || truthy(named.get("wantlist") ?? false);
  const errors = named.get("errors") ?? "strict";
  if (errors !== "strict" && errors !== "ignore")
    fail(`errors="${str(errors)}" is not supported`, "Use strict or ignore.");
  named.delete("wantlist");
  named.delete("errors");
  let found: Value[];
  try {
    found = lookup(scope, { positional: terms.map(defined), named });
  } catch (error) {
    if (errors === "strict" || !(error instanceof TemplateError)) throw error;
    return asList ? [] : null;
  }
  if (asList || found.length === 0) return found;
  if (found.every((item) => typeof item === "string")) return applyFilter("join", inHand(found), COMMAS);
  return found.length === 1 ? (found[0] ?? null) : found;
}

export const FUNCTIONS: Table<ScopeReader> = {
  range: takes("start stop? step?", (_, start, stop?: Value, step = 1) => {
    if (stop === undefined) return range(0, asInteger(start), 1);
    const numbers = range(asInteger(start), asInteger(stop), asInteger(step));
    madeFrom(numbers, [start]);
    return numbers;
  }),
  dict: (_, args) => dictOfArguments(args),
  namespace: (_, args) => new Namespace(dictOfArguments(args)),
  undef: takes("hint?", (_, hint = "a mandatory variable has not been overridden") =>
    Undefined.named("undef", str(hint)),
  ),
  lookup: (scope, args) => lookUp(scope, args, false),
  query: (scope, args) => lookUp(scope, args, true),
  q: (scope, args) => lookUp(scope, args, true),
};
