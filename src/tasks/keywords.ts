/** The values of keywords, which may be templates. */
import { asArray, describeValue, readFlag, readNumber, type Task } from "../playbook/index.js";
import { TaskError } from "../support/errors.js";
import type { Scope, Source } from "../template/index.js";
import { evaluate, holds, OMIT, Template, TemplateError, toJson, toText, truthy } from "../template/index.js";
import type { Options } from "./options.js";

function read<T>(source: Source | undefined, scope: Scope, expected: string, parse: (value: unknown) => T | undefined) {
  const evaluated = source === undefined ? OMIT : evaluate(source, scope);
  if (evaluated === OMIT) return undefined;
  const value = toJson(evaluated);
  const parsed = parse(value);
  if (parsed !== undefined) return parsed;
  const location = source instanceof Template ? source.location : undefined;
  throw new TaskError(`this must be ${expected}, not ${describeValue(value)}`, {
    fix: "Correct the variable.",
    location,
  });
}

export function flagOf(source: Source | undefined, scope: Scope): boolean | undefined {
  return read(source, scope, "true or false", readFlag);
}

export function numberOf(source: Source | undefined, scope: Scope): number | undefined {
  return read(source, scope, "a number", readNumber);
}

export function wordsOf(source: Source | undefined, scope: Scope): string[] {
  const words = source === undefined ? [] : asArray(evaluate(source, scope)).flat();
  return words.filter((word) => word !== OMIT && word !== "").map(toText);
}

export function allHold(conditions: readonly Source[], scope: Scope): boolean {
  return conditions.every((condition) => isTrue(condition, scope));
}

/** To Jinja the text "false" is true, and an INI inventory or `-e` gives just that: `when: wipe` must not run on it. */
export function isTrue(condition: Source, scope: Scope): boolean {
  if (!(condition instanceof Template) || !condition.text.trim()) return holds(condition, scope);
  const value = evaluate(condition, scope);
  if (typeof value !== "string" || !/^(false|no|off)$/i.test(value)) return truthy(value);
  const message = `this condition gives the text "${value}", which is not the same as false`;
  throw new TemplateError(message, { fix: "Add `| bool` to the variable.", location: condition.location });
}

/** Whether `--tags` and `--skip-tags` let a task run, with Ansible's `always`, `never`, `all`, `tagged` and `untagged`. */
export function isSelected({ tags: own }: Pick<Task, "tags">, { tags = ["all"], skipTags = [] }: Options): boolean {
  const names = own.length ? own : ["untagged"];
  const isNamedIn = (list: string[]) => names.some((name) => list.includes(name));
  const isCoveredBy = (list: string[]) => list.includes("tagged") && own.length > 0;
  const isWanted =
    own.includes("always") ||
    isNamedIn(tags) ||
    (!own.includes("never") && (tags.includes("all") || isCoveredBy(tags)));
  const isSkipped =
    isNamedIn(skipTags) || isCoveredBy(skipTags) || (skipTags.includes("all") && !own.includes("always"));
  return isWanted && !isSkipped;
}
