import { allowItems, allowText, repeatText } from "../budget.js";
import { fail } from "../errors.js";
import type { Arithmetic } from "../syntax/tree.js";
import { Tuple, tuple, type Value } from "../values.js";
import { percentFormat } from "./format.js";
import { asInteger, asNumber, float, integer, INTEGER_BITS, numberOf, refuseHugeNumber } from "./numbers.js";
import { describeType, isFloat } from "./types.js";

/** The remainder has the divisor's sign. */
function modulo(a: number, b: number): number {
  const rest = a % b;
  return rest !== 0 && rest < 0 !== b < 0 ? rest + b : Math.abs(rest) * Math.sign(b);
}

const ON_FLOATS: Record<Arithmetic, (a: number, b: number) => number> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  "//": (a, b) => Math.round((a - modulo(a, b)) / b),
  "%": modulo,
  "**": (a, b) => a ** b,
};

const bigModulo = (a: bigint, b: bigint) => ((a % b) + b) % b;

const ON_INTEGERS: Record<Exclude<Arithmetic, "/">, (a: bigint, b: bigint) => bigint> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "//": (a, b) => (a - bigModulo(a, b)) / b,
  "%": bigModulo,
  "**": (a, b) => (Math.log2(Math.abs(Number(a))) * Number(b) > INTEGER_BITS ? refuseHugeNumber() : a ** b),
};

function onNumbers(operator: Arithmetic, a: number | bigint, b: number | bigint, floats: boolean): Value {
  const divides = operator === "/" || operator === "//" || operator === "%";
  if (divides ? b === 0 : operator === "**" && a === 0 && b < 0) fail("division by zero", "Check the divisor.");
  if (!floats && operator !== "/" && !(operator === "**" && b < 0)) {
    return integer(ON_INTEGERS[operator](BigInt(a), BigInt(b)));
  }
  const result = ON_FLOATS[operator](Number(a), Number(b));
  if (operator === "**" && !Number.isFinite(result)) fail("the power is too large or not real", "Check its operands.");
  return float(result);
}

function repeat(sequence: string | Value[], count: Value): Value {
  const times = sequence.length && Math.max(asInteger(count), 0);
  if (typeof sequence === "string") return repeatText(sequence, times);
  allowItems(sequence.length * times);
  const items = Array.from({ length: times }, () => sequence).flat();
  return sequence instanceof Tuple ? tuple(items) : items;
}

export function concatenate(a: string, b: string): string {
  allowText(a.length + b.length, Math.min(a.length, b.length));
  return a + b;
}

const isSequence = (value: Value) => typeof value === "string" || Array.isArray(value);

export function calculate(operator: Arithmetic, a: Value, b: Value): Value {
  const [x, y] = [numberOf(a), numberOf(b)];
  if (x !== undefined && y !== undefined) return onNumbers(operator, x, y, isFloat(a) || isFloat(b));
  if (operator === "%" && typeof a === "string") return percentFormat(a, b);
  if (operator === "*" && isSequence(a) && y !== undefined) return repeat(a, b);
  if (operator === "*" && isSequence(b) && x !== undefined) return repeat(b, a);
  if (operator === "+" && typeof a === "string" && typeof b === "string") return concatenate(a, b);
  if (operator === "+" && Array.isArray(a) && Array.isArray(b)) {
    allowItems(a.length + b.length, Math.min(a.length, b.length));
    return a instanceof Tuple ? tuple(a.concat(b)) : a.concat(b);
  }
  const fix = "Convert text to a number with `| int`, join text with ~, or merge dicts with `| combine`.";
  return fail(`"${operator}" does not work on ${describeType(a)} and ${describeType(b)}`, fix);
}

export function negate(value: Value): Value {
  const number = asNumber(value);
  return isFloat(value) ? float(-number) : calculate("-", 0, value);
}
