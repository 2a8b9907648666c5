/** From what files hold to values. */
import { LIMITS } from "../support/limits.js";
import { deeper } from "./budget.js";
import { fail } from "./errors.js";
import { truthy } from "./python/types.js";
import { render } from "./render.js";
import type { Scope } from "./scope.js";
import { inHand, markAt, markBuilt, type Secrecy, traced, within } from "./secrecy/trace.js";
import { LEFT_TO_SERVER, PATTERN_KEYS, SERVER_VARIABLE } from "./server-tags.js";
import { Deferred, type Source, Template } from "./template.js";
import { defined, type Key, Namespace, unspelled, type Value } from "./values.js";

const LARGEST_WEIGHT = 2 * LIMITS.yamlValues;
const CHARACTERS_A_WEIGHT = 32;

/** The lists and dicts that are known to hold only values, so that none is walked twice, and their size written out. */
const weights = new WeakMap<object, number>();

function weigh(value: Value, depth: number): number {
  if (typeof value === "string") return 1 + value.length / CHARACTERS_A_WEIGHT;
  defined(value);
  if (!Array.isArray(value) && !(value instanceof Map)) return 1;
  let weight = weights.get(value);
  if (weight !== undefined) return weight;
  // Once it is part of a variable, no template may assign to it.
  if (value instanceof Namespace) value.isOpen = false;
  weight = 1;
  for (const item of value.values()) weight += weigh(item, deeper(depth));
  weights.set(value, weight);
  return weight;
}

export const isChecked = (container: object) => weights.has(container);

/** Refuses a template's result if it holds something undefined, or repeats its parts until it is huge. */
export function checkResult(value: Value): Value {
  if (typeof value === "object" && value !== null && weights.has(value)) return value;
  if (weigh(value, 0) <= LARGEST_WEIGHT) return value;
  return fail(`the result would hold more than the limit of ${LARGEST_WEIGHT} values`, "Make it smaller.");
}

/** In a snapshot pattern `creation_date` is the server's, even if there is a variable of that name. */
export function patternScope(scope: Scope): Scope {
  return scope.with(new Map([[SERVER_VARIABLE, LEFT_TO_SERVER]]));
}

function resolveParts(source: Source[] | Map<Key, Source>, scope: Scope): Value {
  let changed = false;
  const secrets: [Key, Secrecy][] = [];
  const part = (place: Key, item: Source, partScope: Scope) => {
    if (typeof item !== "object") return item;
    const [value, secrecy] = traced(scope.tracker, () => resolve(item, partScope));
    if (secrecy) secrets.push([place, secrecy]);
    changed ||= value !== item;
    return value;
  };
  const copy = Array.isArray(source)
    ? source.map((item, index) => part(index, item, scope))
    : new Map(
        Array.from(source, ([key, item]) => [
          key,
          part(key, item, PATTERN_KEYS.includes(key) ? patternScope(scope) : scope),
        ]),
      );
  for (const [place, secrecy] of secrets) markAt(copy, place, secrecy);
  if (changed) return checkResult(copy);
  weigh(source as Value, 0);
  return source as Value;
}

/** Deep evaluation in which a literal keeps its spelling. */
export function resolve(source: Source, scope: Scope): Value {
  if (source instanceof Template) return render(source, scope);
  if (source instanceof Deferred) return within(scope.tracker, () => resolve(source.compute(), scope));
  if (!Array.isArray(source) && !(source instanceof Map)) return source;
  return weights.has(source) ? (source as Value) : resolveParts(source, scope);
}

export function evaluate(source: Source, scope: Scope): Value {
  return unspelled(resolve(source, scope));
}

/** `when`: a list holds if all its items do, and an empty condition holds. */
export function holds(condition: Source, scope: Scope): boolean {
  if (Array.isArray(condition)) return condition.every((part) => holds(part, scope));
  if (condition === null || condition === "") return true;
  return (condition instanceof Template && condition.text.trim() === "") || truthy(resolve(condition, scope));
}

/** What `rearrange` makes of a value outside any template, with the secrets in it still known. */
export function rearranged(source: Source, scope: Scope, rearrange: (value: Value) => Value): Value {
  return within(scope.tracker, () => {
    const value = inHand(rearrange(inHand(evaluate(source, scope))));
    markBuilt(value, isChecked);
    return value;
  });
}
