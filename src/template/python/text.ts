import { allowItems, cutText, deeper, joinText, repeatText } from "../budget.js";
import { defined, isDict, Literal, Omit, Tuple, type Value } from "../values.js";
import { asDict, lengthOf } from "./containers.js";
import { floatText } from "./numbers.js";
import { isFloat } from "./types.js";

const ESCAPES: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t", "\\": "\\\\" };

function quoted(text: string): string {
  const quote = text.includes("'") && !text.includes('"') ? '"' : "'";
  const escaped = text.replace(
    /[\\\p{Cc}\xA0\xAD]/gu,
    (character) => ESCAPES[character] ?? `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`,
  );
  return quote + escaped.replaceAll(quote, `\\${quote}`) + quote;
}

/** Python's repr(). */
export function repr(value: Value, depth = 0): string {
  if (typeof value === "string" || value instanceof Omit) return quoted(str(value));
  const inner = (item: Value) => repr(item, deeper(depth));
  if (value instanceof Tuple) return `(${joinText(value, ", ", inner)}${value.length === 1 ? "," : ""})`;
  if (Array.isArray(value)) return `[${joinText(value, ", ", inner)}]`;
  if (isDict(value)) return `{${joinText(asDict(value), ", ", ([key, item]) => `${inner(key)}: ${inner(item)}`)}}`;
  const scalar = value instanceof Literal ? value.value : defined(value);
  if (scalar === null) return "None";
  if (typeof scalar === "boolean") return scalar ? "True" : "False";
  return isFloat(value) ? floatText(Number(scalar)) : BigInt(scalar).toString();
}

/** Python's str(). */
export function str(value: Value): string {
  if (typeof value === "string") return value;
  return value instanceof Omit ? value.text : repr(value);
}

export function capitalize(text: string): string {
  return text.toLowerCase().replace(/^./u, (first) => first.toUpperCase());
}

export function pad(text: string, width: number, align: string, fill = " "): string {
  const missing = width - lengthOf(text);
  const left = align === ">" ? missing : align === "^" ? Math.floor(missing / 2) : 0;
  return repeatText(fill, left) + text + repeatText(fill, missing - left);
}

/** Python's str.center(), which leans left or right by the parity of the width. */
export function center(text: string, width: number, fill = " "): string {
  const leansRight = width % 2 === 1 && lengthOf(text) % 2 === 0 && width > lengthOf(text);
  return pad(leansRight ? fill + text : text, width, "^", fill);
}

/** Removes the given characters, or white space, from one or both ends. */
export function strip(text: string, unwanted: string | null, ends: "start" | "end" | "both"): string {
  if (unwanted === null) return ends === "both" ? text.trim() : ends === "start" ? text.trimStart() : text.trimEnd();
  let [start, end] = [0, text.length];
  while (ends !== "end" && start < end && unwanted.includes(text.charAt(start))) start++;
  while (ends !== "start" && start < end && unwanted.includes(text.charAt(end - 1))) end--;
  return text.slice(start, end);
}

/** A negative `count` means every one. */
export function replace(text: string, old: string, replacement: string, count: number): string {
  const parts = old ? cutText(text, old) : ["", ...cutText(text, /(?:)/u), ""];
  if (count >= 0 && count < parts.length) parts.push(parts.splice(count).join(old));
  return joinText(parts, replacement, String);
}

/** Python's str.split(). A negative `limit` means none. */
export function splitText(text: string, separator: string | null, limit: number): string[] {
  if (separator !== null) {
    const parts = cutText(text, separator);
    if (limit >= 0 && limit < parts.length) parts.push(parts.splice(limit).join(separator));
    return parts;
  }
  const words: string[] = [];
  for (const { 0: word, index } of text.matchAll(/\S+/g)) {
    if (words.length === limit) return [...words, text.slice(index)];
    allowItems(words.push(word), 1);
  }
  return words;
}

export function splitLines(text: string, keepEnds = false): string[] {
  const lines = cutText(text, keepEnds ? /(?<=\n|\r(?!\n))/ : /\r\n|[\n\r]/);
  return lines.at(-1) === "" ? lines.slice(0, -1) : lines;
}

const LETTER_ESCAPES: Record<string, string> = {
  n: "\n",
  t: "\t",
  r: "\r",
  a: "\x07",
  b: "\b",
  f: "\f",
  v: "\v",
  "\n": "",
};

/** Python's backslash escapes; any other backslash stays. */
export function decodeEscapes(text: string): string {
  const escape =
    /\\(?:(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U00(?:0[\da-fA-F]|10)[\da-fA-F]{4})|([0-7]{1,3})|([ntrabfv\n\\'"]))/g;
  return text.replace(escape, (_all, hex?: string, octal?: string, letter: string = "") => {
    if (hex) return String.fromCodePoint(parseInt(hex.slice(1), 16));
    return octal ? String.fromCharCode(parseInt(octal, 8)) : (LETTER_ESCAPES[letter] ?? letter);
  });
}
