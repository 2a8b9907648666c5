import { didYouMean, listWords } from "../support/words.js";
import { fail } from "./errors.js";
import type { Value } from "./values.js";

export interface Arguments {
  positional: Value[];
  named: Map<string, Value>;
}

/** A filter, test or method. */
export type Callable<Input = Value, Result = Value> = (subject: Input, args: Arguments) => Result;
export type Table<Input = Value, Result = Value> = Record<string, Callable<Input, Result>>;

/** Only a table's own entries count: `constructor` is no filter. */
export function entryOf<T>(table: Record<string, T>, name: string): T | undefined {
  return Object.hasOwn(table, name) ? table[name] : undefined;
}

/** Puts arguments in the order of a signature such as `old new count?`, where `?` marks the optional ones. */
function bind(signature: string, { positional, named }: Arguments): Value[] {
  if (signature === "" && positional.length + named.size === 0) return positional;
  const parameters = signature.split(" ").filter(Boolean);
  const names = () => parameters.map((parameter) => parameter.replace("?", ""));
  const usage = () => `It takes ${listWords(names()) || "no arguments"}.`;
  if (positional.length > parameters.length) fail("too many arguments", usage());
  const values = [...positional];
  for (const [name, value] of named) {
    const index = names().indexOf(name);
    if (index < 0) fail(`the argument "${name}" is not supported`, didYouMean(name, names()) ?? usage());
    if (index < positional.length) fail(`the argument "${name}" is given twice`, usage());
    values[index] = value;
  }
  const missing = parameters.find((parameter, i) => values[i] === undefined && !parameter.endsWith("?"));
  return missing ? fail(`the argument "${missing}" is missing`, usage()) : values;
}

/** For callables that take any number of values, and options only by name. */
export function options(signature: string, { named }: Arguments): Value[] {
  return bind(signature, { positional: [], named });
}

/** `run` must give each optional parameter a default. */
export function takes<Input = Value, Result = Value>(
  signature: string,
  run: (subject: Input, ...values: Value[]) => Result,
): Callable<Input, Result> {
  return (subject, args) => run(subject, ...bind(signature, args));
}
