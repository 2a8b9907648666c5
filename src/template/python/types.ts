import { fail } from "../errors.js";
import { defined, isDict, LazyMap, Literal, Omit, Tuple, type Value } from "../values.js";

export function isFloat(value: Value): boolean {
  return value instanceof Literal ? value.isFloat : typeof value === "number" && !Number.isInteger(value);
}

export function booleanOf(value: Value): boolean | undefined {
  const bare = value instanceof Literal ? value.value : value;
  return typeof bare === "boolean" ? bare : undefined;
}

/** The name of the Python type. */
export function typeName(value: Value): string {
  if (defined(value) === null) return "NoneType";
  if (typeof value === "string" || value instanceof Omit) return "str";
  if (Array.isArray(value)) return value instanceof Tuple ? "tuple" : "list";
  if (isDict(value)) return "dict";
  if (booleanOf(value) !== undefined) return "bool";
  return isFloat(value) ? "float" : "int";
}

const TYPE_WORDS: Record<string, string> = { NoneType: "null", str: "text", bool: "a boolean", int: "an integer" };

/** The type for messages: `a list`. They never quote a value, which may be a secret. */
export function describeType(value: Value): string {
  const name = typeName(value);
  return TYPE_WORDS[name] ?? `a ${name}`;
}

export function wrongType(
  expected: string,
  value: Value,
  fix = "Check the value; `| type_debug` shows its type.",
): never {
  return fail(`expected ${expected}, but got ${describeType(value)}`, fix);
}

export function truthy(value: Value): boolean {
  if (typeof value !== "object" || value === null) return Boolean(value) || Number.isNaN(value);
  if (value instanceof Literal) return truthy(value.value);
  if (Array.isArray(value)) return value.length > 0;
  if (value instanceof Map) return value.size > 0;
  if (value instanceof LazyMap) return !value.keys()[Symbol.iterator]().next().done;
  return defined(value) instanceof Omit;
}

export function asString(value: Value): string {
  return typeof value === "string" ? value : wrongType("text", value, "Convert it with `| string`.");
}
