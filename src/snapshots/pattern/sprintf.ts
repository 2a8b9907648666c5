/** Go's `fmt.Sprintf` with one operand, for the `stringformat` filter. */
import { PatternError, tooLarge, unsupported } from "./errors.js";
import { formatFloat, isInteger, Ordinal, Time, toInteger, toText, type Value } from "./values.js";

const VERB = /%([-+0 ]*)(\d*)(?:\.(\d*))?(.?)/gs;
const RADIX: Partial<Record<string, number>> = { d: 10, v: 10, x: 16, X: 16, o: 8, b: 2 };

export const WIDEST = 1000;

interface Spec {
  flags: string;
  width: number;
  precision?: number;
  verb: string;
}

export function sprintf(format: string, value: Value): string {
  let operands = 0;
  const text = format.replace(VERB, (_, flags: string, width: string, digits: string | undefined, verb: string) => {
    if (verb === "%") return "%";
    const precision = digits === undefined ? undefined : Number(digits);
    if (Math.max(Number(width), precision ?? 0) > WIDEST) throw tooLarge();
    operands++;
    return formatOperand(value, { flags, width: Number(width), precision, verb });
  });
  if (operands === 1) return text;
  throw new PatternError(
    `the format "${format}" must hold one verb, or the server puts an error into the name`,
    'Write the likes of stringformat:"%02d".',
  );
}

function formatOperand(value: Value, spec: Spec): string {
  const { verb, precision } = spec;
  const name =
    value instanceof Ordinal ? value.name : typeof value === "string" || value instanceof Time ? toText(value) : null;
  if (name !== null && (verb === "s" || verb === "v")) return justify("", [...name].slice(0, precision).join(""), spec);
  if (typeof value === "boolean" && (verb === "t" || verb === "v")) return justify("", String(value), spec);
  if (typeof value === "number" && verb === "f") return signed(formatFloat(value, precision ?? 6), spec);
  if (typeof value === "string" && /x/i.test(verb))
    return justify("", inCase(Buffer.from(value).toString("hex"), verb), spec);
  if (isInteger(value) && RADIX[verb] && !(value instanceof Ordinal && /x/i.test(verb))) {
    const digits = inCase(toInteger(value).toString(RADIX[verb]), verb);
    if (precision === undefined) return signed(digits, spec);
    const padded = digits.replace(/\w+/, (unsigned) => unsigned.padStart(precision, "0"));
    return signed(padded, { ...spec, flags: spec.flags.replaceAll("0", "") });
  }
  throw unsupported(`the format %${verb} on "${toText(value)}"`);
}

function inCase(digits: string, verb: string): string {
  return verb === "X" ? digits.toUpperCase() : digits;
}

function signed(number: string, spec: Spec): string {
  if (number.startsWith("-")) return justify("-", number.slice(1), spec);
  const plus = spec.flags.includes("+") && spec.verb !== "v" ? "+" : spec.flags.includes(" ") ? " " : "";
  return justify(plus, number, spec);
}

function justify(sign: string, text: string, { flags, width }: Spec): string {
  if (flags.includes("-")) return (sign + text).padEnd(width);
  return flags.includes("0") ? sign + text.padStart(width - sign.length, "0") : (sign + text).padStart(width);
}
