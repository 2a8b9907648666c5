/** Python's two ways of formatting text: `"%03d" % n` and `"{:03d}".format(n)`. */
import { allowText, repeatText } from "../budget.js";
import { fail } from "../errors.js";
import { defined, type Dict, isDict, Tuple, type Value } from "../values.js";
import { getItem } from "./containers.js";
import { asInteger, asNumber, fixed, floatText, numberOf, truncate } from "./numbers.js";
import { pad, repr, str } from "./text.js";
import { booleanOf, isFloat } from "./types.js";

interface Format {
  type: string;
  width: number;
  precision?: number;
  /** `=` pads between the sign and the digits. */
  align?: string;
  fill?: string;
  sign?: string;
  prefixed?: boolean;
  grouping?: string;
}

const RADIXES: Record<string, number> = { d: 10, i: 10, u: 10, x: 16, o: 8, b: 2 };

function exponential(value: number, places: number): string {
  return value.toExponential(Math.min(places, 99)).replace(/e([+-])(\d)$/, "e$10$2");
}

function general(value: number, digits: number): string {
  const scientific = exponential(value, digits - 1);
  const exponent = Number(scientific.split("e")[1]);
  const text = exponent < -4 || exponent >= digits ? scientific : fixed(value, digits - 1 - exponent);
  return text.includes(".") ? text.replace(/\.?0*(?=e|$)/, "") : text;
}

function digitsOf(value: Value, type: string, precision?: number): string {
  const size = Math.abs(asNumber(value));
  const radix = RADIXES[type];
  if (radix) {
    const whole = truncate(numberOf(value) ?? 0);
    return pad(whole.toString(radix).replace("-", ""), precision ?? 0, ">", "0");
  }
  if (!Number.isFinite(size)) return floatText(size);
  if (type === "f") return fixed(size, precision ?? 6);
  if (type === "%") return `${fixed(size * 100, precision ?? 6)}%`;
  if (type === "e") return exponential(size, precision ?? 6);
  if (type === "" && precision === undefined) return floatText(size);
  if (type === "g" || type === "") return general(size, Math.max(precision ?? 6, 1));
  return fail(`"${type}" is not a format type`, "Use s, d, x, o, f, e or g; a percent sign is written %%.");
}

function formatValue(value: Value, format: Format): string {
  const { type, width, precision, align, fill = " ", grouping } = format;
  if (type === "s" || type === "r" || type === "c") {
    const character = () => (typeof value === "string" ? value : String.fromCodePoint(asInteger(value)));
    const text = type === "s" ? str(value) : type === "r" ? repr(value) : character();
    return pad(text.slice(0, precision), width, align ?? "<", fill);
  }
  let digits = digitsOf(value, type.toLowerCase(), precision);
  if (grouping) digits = digits.replace(/^\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, grouping));
  if (type !== type.toLowerCase()) digits = digits.toUpperCase();
  const lead =
    (asNumber(value) < 0 ? "-" : (format.sign ?? "")) + (format.prefixed && /[xob]/i.test(type) ? `0${type}` : "");
  if (align === "=") return lead + repeatText(fill, width - lead.length - digits.length) + digits;
  return pad(lead + digits, width, align ?? ">", fill);
}

function substitute(text: string, pattern: RegExp, replacement: (parts: (string | undefined)[]) => string): string {
  let length = text.length;
  return text.replace(pattern, (...parts: (string | undefined)[]) => {
    const result = replacement(parts);
    allowText((length += result.length), result.length);
    return result;
  });
}

export function percentFormat(text: string, values: Value): string {
  const queue = values instanceof Tuple ? [...values] : [defined(values)];
  const next = () =>
    queue.length ? (queue.shift() ?? null) : fail("the format needs more values", "Give one for each %.");
  const pattern = /%(?:\(([^)]*)\))?([-+ #0]*)(\*|\d*)(?:\.(\*|\d*))?([^]?)/g;
  const result = substitute(text, pattern, ([, key, flags = "", width, precision, type]) => {
    if (type === "%") return "%";
    if (!type) fail("the format ends in the middle of a %", "A percent sign is written %%.");
    const amount = (typed?: string) => (typed === "*" ? asInteger(next()) : Number(typed));
    const zeros = flags.includes("0") && !flags.includes("-") && !"src".includes(type);
    const format: Format = {
      type,
      width: amount(width),
      precision: precision === undefined ? undefined : amount(precision),
      align: zeros ? "=" : flags.includes("-") ? "<" : ">",
      fill: zeros ? "0" : " ",
      sign: /\+/.exec(flags)?.[0] ?? / /.exec(flags)?.[0],
      prefixed: flags.includes("#"),
    };
    return formatValue(key === undefined ? next() : getItem(values, key), format);
  });
  const mayBeUnused = isDict(values) || (Array.isArray(values) && !(values instanceof Tuple));
  return queue.length && !mayBeUnused ? fail("the format has too many values", "Give one for each %.") : result;
}

function formatBySpecification(value: Value, specification: string): string {
  const match = /^(?:(.)?([<>=^]))?([-+ ])?(#)?(0)?(\d*)([,_])?(?:\.(\d+))?([a-zA-Z%])?$/u.exec(specification);
  if (!match) return fail(`"${specification}" is not a format`, "Write it as in {:>8} or {:03d}.");
  const [, fill, align, sign, prefixed, zeros, width, grouping, precision, type] = match;
  const isNumber = numberOf(value) !== undefined && (specification !== "" || booleanOf(value) === undefined);
  return formatValue(value, {
    type: type ?? (!isNumber ? "s" : isFloat(value) ? "" : "d"),
    width: Number(width),
    precision: precision === undefined ? undefined : Number(precision),
    align: align ?? (zeros && isNumber ? "=" : undefined),
    fill: fill ?? zeros,
    sign: sign?.replace("-", ""),
    prefixed: prefixed !== undefined,
    grouping,
  });
}

export function braceFormat(text: string, positional: Value[], named: Dict): string {
  let position = 0;
  const pattern = /\{\{|\}\}|\{([^{}!:]*)(?:!([rs]))?(?::([^{}]*))?\}|[{}]/g;
  return substitute(text, pattern, ([all = "", field, conversion, specification = ""]) => {
    if (all === "{{" || all === "}}") return all.charAt(0);
    if (field === undefined) return fail(`the format has a single "${all}"`, "Write it twice to keep it.");
    const [first, ...steps] = field
      .replaceAll("]", "")
      .split(/[.[]/)
      .map((step) => (/^\d+$/.test(step) ? Number(step) : step));
    const root =
      first === "" ? positional[position++] : typeof first === "number" ? positional[first] : named.get(first ?? "");
    if (root === undefined) return fail(`the format has no value for ${all}`, "Give one for each {}.");
    const value = steps.reduce<Value>((container, step) => getItem(container, step), root);
    return formatBySpecification(conversion === "r" ? repr(value) : conversion ? str(value) : value, specification);
  });
}
