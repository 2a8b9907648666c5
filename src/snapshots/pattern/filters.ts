/** pongo2's filters, quirks included. Each takes at most one argument, which is null when it is left out. */
import { didYouMean, percentEscape } from "../../support/words.js";
import { PatternError, tooLarge, unsupported } from "./errors.js";
import { add } from "./operators.js";
import { sprintf, WIDEST } from "./sprintf.js";
import type { Value } from "./values.js";
import { formatFloat, isNumber, isTrue, itemsOf, lengthOf, Time, toFloat, toInteger, toText } from "./values.js";

type Filter = (value: Value, argument: Value) => Value;

const ENTITIES: Partial<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

const onText =
  (filter: (text: string, argument: string) => Value): Filter =>
  (value, argument) =>
    filter(toText(value), toText(argument));

const wordsOf = (value: Value) => toText(value).split(/\s+/).filter(Boolean);
const amount = (value: Value) => Number(toInteger(value));
const split = (text: string, separator: string) => (separator ? text.split(separator) : [...text]);

export const escape = (text: string) => text.replace(/[&<>"']/g, (sign) => ENTITIES[sign] ?? "&#39;");

export const FILTERS: Record<string, Filter> = {
  add: (a, b) => (isNumber(a) && isNumber(b) ? add(a, b) : toText(a) + toText(b)),
  addslashes: onText((text) => text.replace(/[\\"']/g, "\\$&")),
  capfirst: (value) => (lengthOf(value) ? toText(value).replace(/^./su, (first) => first.toUpperCase()) : ""),
  center,
  cut: onText((text, unwanted) => text.replaceAll(unwanted, "")),
  date,
  default: (value, fallback) => (isTrue(value) ? value : fallback),
  default_if_none: (value, fallback) => value ?? fallback,
  divisibleby: (a, b) => toInteger(b) !== 0n && toInteger(a) % toInteger(b) === 0n,
  escape: onText(escape),
  first: (value) => itemsOf(value)?.[0] ?? "",
  float: toFloat,
  floatformat,
  get_digit: digitOf,
  integer: toInteger,
  iriencode: onText((text) => text.replace(/[^/#%[\]=:;$&()+,!?*@'~]+/g, queryEscape)),
  join: (value, separator) => itemsOf(value)?.join(toText(separator)) ?? value,
  last: (value) => itemsOf(value)?.at(-1) ?? "",
  length: (value) => BigInt(lengthOf(value)),
  length_is: (value, length) => lengthOf(value) === amount(length),
  ljust: (value, width) => toText(value) + spaces(amount(width) - lengthOf(value)),
  lower: onText((text) => text.toLowerCase()),
  make_list: onText((text) => [...text]),
  pluralize,
  rjust: (value, width) => sprintf(`%${toInteger(width)}s`, toText(value)),
  safe: (value) => value,
  slice,
  split: onText(split),
  stringformat: (value, format) => sprintf(toText(format), value),
  striptags: onText((text) => text.replace(/<[^>]*>/g, "").trim()),
  time: date,
  title: (value) => (typeof value === "string" ? title(value) : ""),
  truncatechars,
  truncatewords,
  upper: onText((text) => text.toUpperCase()),
  urlencode: onText(queryEscape),
  wordcount: (value) => BigInt(wordsOf(value).length),
  yesno,
};

/** The server has these too. They make HTML or lines of text, or are left to chance. */
const UNSUPPORTED = `escapejs linebreaks linebreaksbr linenumbers phone2numeric random removetags truncatechars_html
  truncatewords_html urlize urlizetrunc wordwrap`.split(/\s+/);

export function unknownFilter(name: string): PatternError {
  if (UNSUPPORTED.includes(name)) return unsupported(`the filter ${name}`);
  const fix = didYouMean(name, Object.keys(FILTERS)) ?? "Use one of pongo2's, such as date:'2006-01-02'.";
  return new PatternError(`the server's templates have no filter "${name}"`, fix);
}

function date(value: Value, layout: Value): string {
  if (value instanceof Time) return value.format(toText(layout));
  throw new PatternError("this filter needs a time", "Apply it to creation_date.");
}

function spaces(length: number): string {
  if (length > WIDEST) throw tooLarge();
  return " ".repeat(Math.max(0, length));
}

function center(value: Value, width: Value): Value {
  const room = amount(width) - lengthOf(value);
  return room > 0 ? spaces(Math.ceil(room / 2)) + toText(value) + spaces(Math.floor(room / 2)) : value;
}

function floatformat(value: Value, argument: Value): Value {
  const decimals = argument === null ? -1 : amount(argument);
  const dropsZeros = decimals <= 0 || !isNumber(argument);
  return dropsZeros && Number.isInteger(toFloat(value))
    ? toInteger(value)
    : formatFloat(toFloat(value), Math.abs(decimals));
}

function digitOf(value: Value, place: Value): Value {
  const byte = amount(place) > 0 ? Buffer.from(toText(value)).at(-amount(place)) : undefined;
  return byte === undefined ? value : BigInt.asUintN(8, BigInt(byte - "0".charCodeAt(0)));
}

function pluralize(value: Value, argument: Value): string {
  const endings = lengthOf(argument) ? toText(argument).split(",") : ["s"];
  if (!isNumber(value) || endings.length > 2) {
    throw new PatternError(
      "pluralize needs a number and at most two endings",
      'Write the likes of 2|pluralize:"y,ies".',
    );
  }
  return endings.at(toInteger(value) === 1n ? -2 : -1) ?? "";
}

function queryEscape(text: string): string {
  return text.replace(/[^\w.~ -]/gu, percentEscape).replaceAll(" ", "+");
}

/** A missing end reads as 0, so `":"` and `"0:"` give nothing while `"1:"` runs to the end. */
function slice(value: Value, argument: Value): Value {
  const ends = toText(argument).split(":").map(amount);
  const [from = 0, to = 0] = ends;
  if (ends.length !== 2) throw new PatternError("slice needs FROM:TO", 'Write the likes of slice:":3".');
  const items = itemsOf(value);
  if (!items) return value;
  if (from < 0) throw new PatternError("a slice from below 0 can crash the daemon", "Count from the start.");
  const part = items.slice(from, to >= from ? to : undefined);
  return typeof value === "string" ? part.join("") : part;
}

function title(text: string): string {
  return text.toLowerCase().replace(/(?<![\p{L}\p{N}_])\p{L}/gu, (first) => first.toUpperCase());
}

function truncatechars(value: Value, argument: Value): string {
  const [characters, length] = [[...toText(value)], amount(argument)];
  if (length < 0) throw new PatternError("a length below 0 can crash the daemon", "Use 0 or more.");
  const dots = length >= 3 && length < characters.length ? "..." : "";
  return characters.slice(0, length - dots.length).join("") + dots;
}

function truncatewords(value: Value, argument: Value): string {
  const [words, length] = [wordsOf(value), amount(argument)];
  if (length <= 0) return "";
  return (length < words.length ? [...words.slice(0, length), "..."] : words).join(" ");
}

function yesno(value: Value, argument: Value): string {
  const [yes = "", no, maybe = "maybe", ...more] = (toText(argument) || "yes,no").split(",");
  if (no === undefined || more.length) {
    throw new PatternError("yesno needs two or three words", 'Write the likes of yesno:"on,off".');
  }
  return value === null ? maybe : isTrue(value) ? yes : no;
}
