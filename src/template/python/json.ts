/** JSON as Python's json module reads and writes it. */
import { unicodeEscape } from "../../support/words.js";
import { allowText, deeper, joinText, repeatText } from "../budget.js";
import { fail } from "../errors.js";
import { type Dict, isDict, type Value } from "../values.js";
import { sortBy } from "./compare.js";
import { asDict } from "./containers.js";
import { float, integer, numberOf } from "./numbers.js";
import { str } from "./text.js";
import { booleanOf } from "./types.js";

export interface JsonStyle {
  indent?: string;
  sortsKeys: boolean;
  ascii: boolean;
  comma: string;
  colon: string;
}

export function writeJson(value: Value, style: JsonStyle, depth = 0): string {
  const inner = (item: Value) => writeJson(item, style, deeper(depth));
  const block = <T>(open: string, items: T[], close: string, textOf: (item: T) => string) => {
    const margin = (level: number) => (style.indent === undefined ? "" : `\n${repeatText(style.indent, level)}`);
    if (items.length === 0) return open + close;
    return open + margin(depth + 1) + joinText(items, style.comma + margin(depth + 1), textOf) + margin(depth) + close;
  };
  if (Array.isArray(value)) return block("[", value, "]", inner);
  if (isDict(value)) {
    const entries = style.sortsKeys ? sortBy([...asDict(value)], ([key]) => key) : [...asDict(value)];
    return block("{", entries, "}", ([key, item]) => inner(String(key)) + style.colon + inner(item));
  }
  if (value === null) return "null";
  if (numberOf(value) !== undefined) return String(booleanOf(value) ?? str(value));
  const quoted = JSON.stringify(str(value));
  const escapes = Buffer.byteLength(quoted) - quoted.length;
  allowText(quoted.length + escapes, escapes * 6);
  // The marks around a server tag are left for whoever takes them off.
  return style.ascii ? quoted.replace(/[\x7F-\uFDCF\uFDD2-\uFFFF]/g, unicodeEscape) : quoted;
}

/** JSON.parse only checks the text: it would lose the order of keys such as "1", and the point of 1.0. */
export function readJson(text: string): Value {
  try {
    JSON.parse(text);
  } catch {
    fail("the text is not JSON", "Check where it comes from.");
  }
  const tokens = text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}]|[\w.+-]+/g);
  const next = () => tokens.next().value?.[0] ?? "";
  const read = (token: string, depth: number): Value => {
    if (token === "[") {
      const list: Value[] = [];
      for (let item = next(); item !== "]"; item = next()) list.push(read(item, deeper(depth)));
      return list;
    }
    if (token === "{") {
      const dict: Dict = new Map();
      for (let key = next(); key !== "}"; key = next())
        dict.set(JSON.parse(key) as string, read(next(), deeper(depth)));
      return dict;
    }
    if (/^-?\d+$/.test(token)) return integer(BigInt(token));
    const scalar = JSON.parse(token) as string | number | boolean | null;
    return typeof scalar === "number" ? float(scalar, token) : scalar;
  };
  return read(next(), 0);
}
