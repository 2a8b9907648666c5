/** The values of a pattern, and pongo2's conversions between them. Integers are bigints, and floats are numbers. */
import type { Zone } from "../calendar.js";
import { formatTime } from "./layout.js";

export class Time {
  constructor(
    readonly instant: number,
    readonly zone: Zone,
    readonly serverZone: Zone,
  ) {}

  format(layout: string): string {
    return formatTime(this.instant, this.zone, layout);
  }
}

/** A month or a weekday: an integer that has a name. */
export class Ordinal {
  constructor(
    readonly value: bigint,
    readonly name: string,
  ) {}
}

/** Any other Go struct. */
export class Struct {
  constructor(
    readonly text: string,
    readonly fields: ReadonlyMap<string, Value>,
  ) {}
}

export type Value = null | boolean | bigint | number | string | string[] | Time | Ordinal | Struct;

export const isFloat = (value: Value) => typeof value === "number";
export const isInteger = (value: Value) => typeof value === "bigint" || value instanceof Ordinal;
export const isNumber = (value: Value) => isFloat(value) || isInteger(value);

export function toText(value: Value): string {
  if (value === null) return "";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (typeof value === "number") return formatFloat(value, 6);
  if (value instanceof Time) return value.format("2006-01-02 15:04:05.999999999 -0700 MST");
  if (value instanceof Ordinal) return String(value.value);
  if (value instanceof Struct) return value.text;
  return Array.isArray(value) ? "<[]string Value>" : String(value);
}

/** What is not a number, or the text of one, counts as 0. */
export function toFloat(value: Value): number {
  if (value instanceof Ordinal) return Number(value.value);
  const isNumeral = typeof value === "string" && /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(value);
  return isNumeral || isNumber(value) ? Number(value) : 0;
}

export function toInteger(value: Value): bigint {
  if (typeof value === "bigint") return value;
  const float = toFloat(value);
  return Math.abs(float) < 2 ** 63 ? BigInt(Math.trunc(float)) : -(2n ** 63n);
}

/** The characters of a text or the items of a list. */
export function itemsOf(value: Value): string[] | undefined {
  return typeof value === "string" ? [...value] : Array.isArray(value) ? value : undefined;
}

export function lengthOf(value: Value): number {
  return itemsOf(value)?.length ?? 0;
}

export function isTrue(value: Value): boolean {
  if (isNumber(value)) return toFloat(value) !== 0;
  return Array.isArray(value) ? value.length > 0 : Boolean(value);
}

export function areEqual(a: Value, b: Value): boolean {
  if (isInteger(a) && isInteger(b)) return toInteger(a) === toInteger(b);
  return a instanceof Time && b instanceof Time ? a.instant === b.instant : a === b;
}

/** As Go's `%f`, which rounds an exact half to even where JavaScript rounds it up. */
export function formatFloat(value: number, decimals: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "NaN" : value > 0 ? "+Inf" : "-Inf";
  if (value < 0 || Object.is(value, -0)) return `-${formatFloat(-value, decimals)}`;
  const exact = value < 1e21 ? value.toFixed(100) : `${BigInt(value)}.`.padEnd(500, "0");
  const end = exact.indexOf(".") + 1 + decimals;
  const kept = exact.slice(0, end).replace(/\.$/, "");
  const isCut = value >= 1e21 || decimals >= 100 || (/^50*$/.test(exact.slice(end)) && /[02468]$/.test(kept));
  return isCut ? kept : value.toFixed(decimals);
}
