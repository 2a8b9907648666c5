import { type Table, takes } from "../callable.js";
import { fail } from "../errors.js";
import { calculate, negate } from "../python/arithmetic.js";
import {
  asInteger,
  asNumber,
  fixed,
  float,
  numberOf,
  parseFloatText,
  parseIntegerText,
  roundTo,
  truncate,
} from "../python/numbers.js";
import { str } from "../python/text.js";
import { isFloat, truthy } from "../python/types.js";
import { defined, type Value } from "../values.js";

const PREFIXES = ["", "K", "M", "G", "T", "P", "E", "Z", "Y"];

function toNumber(value: Value): number | bigint | undefined {
  return typeof value === "string" ? parseFloatText(value) : numberOf(defined(value));
}

function toInteger(value: Value, fallback: Value = 0, base: Value = 10): Value {
  const number = (typeof value === "string" ? parseIntegerText(value, asInteger(base)) : undefined) ?? toNumber(value);
  return number === undefined || Number.isNaN(number) ? fallback : truncate(number);
}

function round(value: Value, precision: Value = 0, method: Value = "common"): Value {
  const [number, places] = [asNumber(value), asInteger(precision)];
  if (method === "ceil" || method === "floor") return float(Math[method](number * 10 ** places) / 10 ** places + 0);
  if (method !== "common") fail("the method is unknown", "Use common, ceil or floor.");
  return isFloat(value) ? float(roundTo(number, places)) : roundTo(number, places);
}

function humanToBytes(value: Value, defaultUnit: Value = null, bits: Value = false): Value {
  const [, number, typed] = /^\s*(\d+\.?\d*|\.\d+)\s*([A-Za-z]*)/.exec(str(value)) ?? [];
  const unit = typed || (defaultUnit === null ? "" : str(defaultUnit));
  const [letter, word] = truthy(bits) ? ["b", "bit"] : ["B", "byte"];
  const power = PREFIXES.indexOf(unit.charAt(0).toUpperCase().replace("B", ""));
  const isKnown = unit.length < 2 || unit[1] === letter || unit.toLowerCase().includes(word);
  if (number === undefined || power < 0 || !(isKnown || /^.iB$/.test(unit))) {
    fail("the text is not a size", `Write it as in 10G or 10G${letter}.`);
  }
  return truncate(roundTo(Number(number) * 1024 ** power, 0));
}

function humanReadable(value: Value, bits: Value = false, unit: Value = null): string {
  const size = asNumber(value);
  const fits = (prefix: string, i: number) => (unit === null ? size >= 1024 ** i : str(unit).toUpperCase() === prefix);
  const power = Math.max(PREFIXES.findLastIndex(fits), 0);
  const [letter, word] = truthy(bits) ? ["b", "bits"] : ["B", "Bytes"];
  return `${fixed(size / 1024 ** power, 2)} ${power ? PREFIXES[power] + letter : word}`;
}

function fileSize(value: Value, binary: Value = false): string {
  const size = Number(toNumber(value) ?? asNumber(value));
  const base = truthy(binary) ? 1024 : 1000;
  if (size < base) return size === 1 ? "1 Byte" : `${Math.trunc(size)} Bytes`;
  const power = PREFIXES.findLastIndex((_, i) => size >= base ** i);
  const unit = base === 1024 ? `${PREFIXES[power]}iB` : `${PREFIXES[power]}B`.replace("K", "k");
  return `${fixed(size / base ** power, 1)} ${unit}`;
}

function real(result: number): Value {
  return Number.isFinite(result) ? float(result) : fail("the result is not a real number", "Check the operands.");
}

export const NUMBER_FILTERS: Table = {
  int: takes("default? base?", toInteger),
  float: takes("default?", (value, fallback = float(0)) => {
    const number = toNumber(value);
    return number === undefined ? fallback : float(Number(number));
  }),
  abs: takes("", (value) => (asNumber(value) < 0 ? negate(value) : calculate("+", 0, value))),
  round: takes("precision? method?", round),
  pow: takes("y", (value, power) => real(asNumber(value) ** asNumber(power))),
  root: takes("base?", (value, base = 2) => real(asNumber(value) ** (1 / asNumber(base)))),
  log: takes("base?", (value, base = Math.E) =>
    real(base === 10 ? Math.log10(asNumber(value)) : Math.log(asNumber(value)) / Math.log(asNumber(base))),
  ),
  human_to_bytes: takes("default_unit? isbits?", humanToBytes),
  human_readable: takes("isbits? unit?", humanReadable),
  filesizeformat: takes("binary?", fileSize),
};
