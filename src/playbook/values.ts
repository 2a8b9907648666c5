/** Plain readings of YAML values, as Ansible makes them. */
import { parseAnsibleFlag } from "../support/booleans.js";
import { isObject } from "../support/json.js";
import { Literal, type Source, Template } from "../template/index.js";

export function asArray<T>(value: T | T[] | null | undefined): T[] {
  return value == null ? [] : Array.isArray(value) ? value : [value];
}

/** A scalar as it was typed. */
export function typedText(source: Source | undefined): string | undefined {
  if (source instanceof Literal || source instanceof Template) return source.text;
  return typeof source === "string" || typeof source === "number" || typeof source === "boolean"
    ? `${source}`
    : undefined;
}

export function readFlag(value: unknown): boolean | undefined {
  const bare = value instanceof Literal ? value.value : value;
  if (typeof bare === "boolean") return bare;
  return typeof bare === "string" || typeof bare === "number" ? parseAnsibleFlag(`${bare}`) : undefined;
}

export function readNumber(value: unknown): number | undefined {
  const bare = value instanceof Literal ? value.value : value;
  if (typeof bare === "string") return /^\s*-?\d+(\.\d+)?\s*$/.test(bare) ? Number(bare) : undefined;
  return typeof bare === "number" ? bare : undefined;
}

/** What a value is, for "must be X, not Y". A long one is not cut short: half of a secret could not be masked. */
export function describeValue(value: unknown): string {
  if (value instanceof Literal) return value.text;
  if (value instanceof Template) return "a template";
  if (value == null) return "empty";
  if (Array.isArray(value)) return "a list";
  if (isObject(value)) return "a mapping";
  const text = JSON.stringify(value);
  return text.length > 100 ? "a long text" : text;
}

export function isVariableName(name: string): boolean {
  return /^[A-Za-z_]\w*$/.test(name);
}
