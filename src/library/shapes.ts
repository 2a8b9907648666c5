/** Checks on what a program passes, where no compiler may have looked. Values are never quoted: one may be a password. */
import type { Problem } from "../support/errors.js";
import { didYouMean, listWords } from "../support/words.js";

/** Gives the value to use, and adds to `problems` what is wrong with it. `name` reads like `options.ssh.port`. */
export type Shape = (value: unknown, name: string, problems: Problem[]) => unknown;

const tagOf = (value: unknown) => Object.prototype.toString.call(value).slice("[object ".length, -1);

/** Not a list, a `Map` or a promise, whose contents would pass for no options at all. */
function isRecord(value: unknown): value is Record<string, unknown> {
  return ["Object", "Module"].includes(tagOf(value));
}

function describe(value: unknown): string {
  if (value === undefined || value === null) return String(value);
  if (typeof value === "string") return value ? "a string" : "an empty string";
  if (Array.isArray(value)) return "an array";
  if (isRecord(value)) return "an object";
  return `a ${typeof value === "object" ? tagOf(value) : typeof value}`;
}

function mismatch(value: unknown, name: string, expected: string, fix?: string): Problem {
  const isOutOfRange = typeof value === "number" && expected.includes("number");
  return {
    message: `${name} must be ${expected}${isOutOfRange ? "" : `, not ${describe(value)}`}`,
    fix: value instanceof Promise ? "Await it first." : (fix ?? `Pass ${expected}.`),
  };
}

export function satisfying(expected: string, fits: (value: unknown) => boolean, fix?: string): Shape {
  return (value, name, problems) => {
    if (!fits(value)) problems.push(mismatch(value, name, expected, fix));
    return value;
  };
}

export const text = satisfying("a string", (value) => typeof value === "string");
export const path = satisfying("a file's path", (value) => typeof value === "string" && value !== "");
export const flag = satisfying("true or false", (value) => typeof value === "boolean");
export const callback = satisfying("a function", (value) => typeof value === "function");

export function wholeNumber(least: number, most = Infinity): Shape {
  return satisfying(
    `a whole number from ${least}${most === Infinity ? "" : ` to ${most}`}`,
    (value) => typeof value === "number" && Math.floor(value) === value && value >= least && value <= most,
  );
}

export function oneOf(choices: readonly string[]): Shape {
  const expected = listWords(choices, "or");
  return (value, name, problems) => {
    if (typeof value !== "string") problems.push(mismatch(value, name, expected));
    else if (!choices.includes(value))
      problems.push({ message: `${name} must be ${expected}`, fix: didYouMean(value, choices) ?? "Pass one of them." });
    return value;
  };
}

export function optional(shape: Shape): Shape {
  return (value, name, problems) => (value === undefined ? undefined : shape(value, name, problems));
}

export function listOf(item: Shape, fix?: string): Shape {
  return (value, name, problems) => {
    if (Array.isArray(value)) return Array.from(value, (each, index) => item(each, `${name}[${index}]`, problems));
    problems.push(mismatch(value, name, "an array", fix));
    return value;
  };
}

export function mapOf(item: Shape): Shape {
  return (value, name, problems) => {
    if (!isRecord(value)) problems.push(mismatch(value, name, "an object"));
    else for (const [key, each] of Object.entries(value)) item(each, `${name}.${key}`, problems);
    return value;
  };
}

/** An object that is used as it is, and may hold more than `fields`. */
export function having(fields: Record<string, Shape>): Shape {
  return (value, name, problems) => {
    if (!isRecord(value)) problems.push(mismatch(value, name, "an object"));
    else for (const [key, shape] of Object.entries(fields)) shape(value[key], `${name}.${key}`, problems);
    return value;
  };
}

/** An option that another function takes. */
export function refused(by: string, fix: string): Shape {
  return (value, name, problems) => {
    problems.push({ message: `${name} is not supported by ${by}`, fix });
    return value;
  };
}

/**
 * Options, each of which may be left out. Gives a plain copy, so that inherited ones count too. `aliases` leads from
 * the names that people guess to the right ones.
 */
export function optionsOf(fields: Record<string, Shape>, aliases = new Map<string, string>()): Shape {
  const names = Object.keys(fields);
  const suggest = (key: string) => {
    const meant = aliases.get(key.toLowerCase().replace(/[-_]/g, ""));
    return meant ? `Did you mean "${meant}"?` : didYouMean(key, names);
  };
  return optional((value, name, problems) => {
    if (!isRecord(value)) return void problems.push(mismatch(value, name, "an object"));
    for (const key in value) {
      if (names.includes(key)) continue;
      const fix = suggest(key) ?? "Remove it. docs/cli.md lists the options.";
      problems.push({ message: `${name}.${key} is not a known option`, fix });
    }
    const given = Object.entries(fields).filter(([key]) => value[key] !== undefined);
    return Object.fromEntries(given.map(([key, shape]) => [key, shape(value[key], `${name}.${key}`, problems)]));
  });
}
