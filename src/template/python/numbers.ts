import { fail } from "../errors.js";
import { Literal, type Value } from "../values.js";
import { isFloat, wrongType } from "./types.js";

/** Far above any size in bytes, and small enough to compute with at once. */
export const INTEGER_BITS = 4096;

export function refuseHugeNumber(): never {
  return fail(`a number would be larger than the limit of ${INTEGER_BITS} bits`, "Use smaller numbers.");
}

export function integer(value: bigint): number | bigint {
  if (Number.isSafeInteger(Number(value))) return Number(value);
  return BigInt.asIntN(INTEGER_BITS + 1, value) === value ? value : refuseHugeNumber();
}

/** Python's repr() of a float. */
export function floatText(value: number): string {
  if (!Number.isFinite(value)) return String(value).replace("Infinity", "inf").toLowerCase();
  const size = Math.abs(value);
  if (size >= 1e16 || (size < 1e-4 && size > 0)) return value.toExponential().replace(/e([+-])(\d)$/, "e$10$2");
  return Number.isInteger(value) ? `${Object.is(value, -0) ? "-" : ""}${value}.0` : String(value);
}

export function float(value: number, typed?: string): Value {
  return typed || Number.isInteger(value) ? new Literal(value, typed ?? floatText(value), true) : value;
}

/** The number in a value. As in Python, a boolean is 0 or 1. */
export function numberOf(value: Value): number | bigint | undefined {
  if (typeof value === "number" || typeof value === "bigint") return value;
  if (typeof value === "boolean") return Number(value);
  return value instanceof Literal ? Number(value.value) : undefined;
}

export function asNumber(value: Value): number {
  return Number(numberOf(value) ?? wrongType("a number", value, "Convert it with `| int` or `| float`."));
}

export function asInteger(value: Value): number {
  const number = isFloat(value) ? undefined : numberOf(value);
  return Number(number ?? wrongType("an integer", value, "Convert it with `| int`."));
}

/** Python's int() of a number. */
export function truncate(value: number | bigint): number | bigint {
  if (typeof value === "bigint") return value;
  if (!Number.isFinite(value)) fail(`${floatText(value)} is not an integer`, "Check the calculation.");
  return integer(BigInt(Math.trunc(value)));
}

/** Python's float() of text. */
export function parseFloatText(text: string): number | undefined {
  const bare = text.trim().replace(/(?<=\d)_(?=\d)/g, "");
  if (/^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$|^[+-]?nan$/i.test(bare)) return Number(bare);
  return /^[+-]?inf(inity)?$/i.test(bare) ? (bare.startsWith("-") ? -Infinity : Infinity) : undefined;
}

const BASES: Record<string, number> = { "0x": 16, "0o": 8, "0b": 2 };

/** Python's int() of text. Base 0 is read from the prefix. */
export function parseIntegerText(text: string, base: number): number | bigint | undefined {
  const [, sign, body = ""] = /^([+-]?)(\w+)$/.exec(text.trim().toLowerCase()) ?? [];
  const prefixed = BASES[body.slice(0, 2)];
  const radix = base || (prefixed ?? 10);
  const digits = (prefixed === radix ? body.slice(2) : body).replace(/(?<=[^_])_(?=[^_])/g, "");
  if (!digits) return undefined;
  if (digits.length > INTEGER_BITS) refuseHugeNumber();
  let total = 0n;
  for (const character of digits) {
    const digit = parseInt(character, radix);
    if (Number.isNaN(digit)) return undefined;
    total = total * BigInt(radix) + BigInt(digit);
  }
  return integer(sign === "-" ? -total : total);
}

/** Like toFixed, but an exact tie goes to the even digit, as in Python. */
export function fixed(value: number, places: number): string {
  if (!Number.isFinite(value)) return floatText(value);
  if (Math.abs(value) >= 1e21) return `${BigInt(value)}${(0).toFixed(Math.min(places, 99)).slice(1)}`;
  if (places >= 99) return value.toFixed(99);
  const exact = value.toFixed(100);
  const cut = exact.length - 100 + places;
  const kept = exact.slice(0, cut).replace(/\.$/, "");
  return /^50*$/.test(exact.slice(cut)) && /[02468]$/.test(kept) ? kept : value.toFixed(places);
}

/** Python's round(). */
export function roundTo(value: number, places: number): number {
  if (!Number.isFinite(value)) return value;
  return places >= 0 ? Number(fixed(value, places)) : Number(fixed(value / 10 ** -places, 0)) * 10 ** -places;
}
