/** pongo2's operators. They work on numbers: `"a" + "b"` is 0, and `"10" > "9"`. */
import { PatternError } from "./errors.js";
import type { Value } from "./values.js";
import { areEqual, isFloat, isInteger, isNumber, isTrue, Time, toFloat, toInteger, toText } from "./values.js";

type Operator = (a: Value, b: Value) => Value;

function arithmetic(
  onIntegers: (a: bigint, b: bigint) => bigint,
  onFloats?: (a: number, b: number) => number,
): Operator {
  return (a, b) =>
    onFloats && (isFloat(a) || isFloat(b))
      ? onFloats(toFloat(a), toFloat(b))
      : BigInt.asIntN(64, onIntegers(toInteger(a), toInteger(b)));
}

function comparison(holds: (a: number | bigint, b: number | bigint) => boolean): Operator {
  return (a, b) => {
    if (a instanceof Time && b instanceof Time) return holds(a.instant, b.instant);
    return isFloat(a) || isFloat(b) ? holds(toFloat(a), toFloat(b)) : holds(toInteger(a), toInteger(b));
  };
}

function divisor(value: bigint): bigint {
  if (value === 0n) throw new PatternError("this divides by zero, which can crash the daemon", "Change the divisor.");
  return value;
}

export const add = arithmetic(
  (a, b) => a + b,
  (a, b) => a + b,
);

const multiply = arithmetic(
  (a, b) => a * b,
  (a, b) => a * b,
);

export const OPERATORS: Record<string, Operator> = {
  "+": add,
  "-": arithmetic(
    (a, b) => a - b,
    (a, b) => a - b,
  ),
  "*": multiply,
  "/": arithmetic(
    (a, b) => a / divisor(b),
    (a, b) => a / b,
  ),
  "%": arithmetic((a, b) => a % divisor(b)),
  "^": (a, b) => toFloat(a) ** toFloat(b),
  "==": areEqual,
  "!=": (a, b) => !areEqual(a, b),
  "<>": (a, b) => !areEqual(a, b),
  "<": comparison((a, b) => a < b),
  "<=": comparison((a, b) => a <= b),
  ">": comparison((a, b) => a > b),
  ">=": comparison((a, b) => a >= b),
  in: (a, b) =>
    typeof b === "string" ? b.includes(toText(a)) : Array.isArray(b) && b.some((item) => areEqual(a, item)),
};

/** pongo2 keeps a number's type, and its true float is 1.1. */
export function not(value: Value): Value {
  if (isInteger(value)) return isTrue(value) ? 0n : 1n;
  if (isFloat(value)) return isTrue(value) ? 0 : 1.1;
  return !isTrue(value);
}

export function minus(value: Value): Value {
  if (!isNumber(value)) throw new PatternError("a minus sign needs a number", "Add |integer to the value.");
  return multiply(-1n, value);
}
