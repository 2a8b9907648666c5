import { spelled } from "../source/index.js";
import type { Location } from "../support/errors.js";
import { LIMITS } from "../support/limits.js";
import { decodeEscapes, type Key, Literal, type Source, Template, templateOrText } from "../template/index.js";

const DIGITS = String.raw`\d(?:_?\d)*`;
const EXPONENT = `(?:e[-+]?${DIGITS})`;
const SIGN = String.raw`(?:[-+]\s*)?`;
const FLOAT = new RegExp(
  String.raw`${SIGN}(?:(?:${DIGITS}\.(?:${DIGITS})?|\.${DIGITS})${EXPONENT}?|${DIGITS}${EXPONENT})`,
  "iy",
);
const INTEGER = new RegExp(
  String.raw`${SIGN}(?:0x(?:_?[\da-f])+|0o(?:_?[0-7])+|0b(?:_?[01])+|[1-9](?:_?\d)*|0(?:_?0)*)`,
  "iy",
);
const STRING = /(rb?|br?|u)?('''|"""|'|")((?:[^\\]|\\.)*?)\2/isy;
const KEYWORD = /True|False|None/y;
const SPACE_OR_COMMENT = /[ \t]*(?:#.*)?/sy;

/** Thrown by the reader at the first thing that is no literal. */
const NO_LITERAL = new Error("not a Python literal");

function numberOf(text: string): number {
  const magnitude = Number(text.replace(/^[-+]\s*|_/g, ""));
  return text.startsWith("-") ? -magnitude : magnitude;
}

function keyOf(value: Source): Key {
  if (value instanceof Template) return value.text;
  if (value instanceof Literal) return value.value;
  if (typeof value === "bigint") return String(value);
  if (typeof value === "object" && value !== null) throw NO_LITERAL;
  return value;
}

/** Reads what Python's `ast.literal_eval` does, as far as JSON can hold it. */
class LiteralReader {
  #at = 0;
  #depth = 0;

  constructor(
    private readonly text: string,
    private readonly location: Location,
  ) {}

  whole(): Source {
    if (this.#take("")) throw NO_LITERAL;
    return this.#tupleOrValue("");
  }

  #match(pattern: RegExp): RegExpExecArray | null {
    if (pattern !== SPACE_OR_COMMENT) this.#match(SPACE_OR_COMMENT);
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.text);
    if (found) this.#at = pattern.lastIndex;
    return found;
  }

  /** The empty sign stands for the end of the text. */
  #take(sign: string): boolean {
    this.#match(SPACE_OR_COMMENT);
    if (this.text.charAt(this.#at) !== sign) return false;
    this.#at += sign.length;
    return true;
  }

  #items<T>(close: string, read: () => T): { items: T[]; hasComma: boolean } {
    if (++this.#depth > LIMITS.nesting) throw NO_LITERAL;
    const items: T[] = [];
    let commas = 0;
    while (!this.#take(close)) {
      if (items.length > commas) throw NO_LITERAL;
      items.push(read());
      if (this.#take(",")) commas++;
    }
    this.#depth--;
    return { items, hasComma: commas > 0 };
  }

  #tupleOrValue(close: string): Source {
    const { items, hasComma } = this.#items(close, () => this.#value());
    return hasComma || items[0] === undefined ? items : items[0];
  }

  #entry(): [Key, Source] {
    const key = keyOf(this.#value());
    if (!this.#take(":")) throw NO_LITERAL;
    return [key, this.#value()];
  }

  #value(): Source {
    if (this.#take("(")) return this.#tupleOrValue(")");
    if (this.#take("[")) return this.#items("]", () => this.#value()).items;
    if (this.#take("{")) return new Map(this.#items("}", () => this.#entry()).items);
    const float = this.#match(FLOAT)?.[0];
    const number = float ?? this.#match(INTEGER)?.[0];
    if (number) return spelled(numberOf(number), number, float !== undefined);
    const keyword = this.#match(KEYWORD)?.[0];
    if (keyword) return keyword === "None" ? null : spelled(keyword === "True", keyword);
    return this.#strings();
  }

  /** Quoted texts side by side make one. */
  #strings(): Source {
    const parts: string[] = [];
    for (let found = this.#match(STRING); found; found = this.#match(STRING)) {
      const [, prefix = "", , body = ""] = found;
      parts.push(/r/i.test(prefix) ? body : decodeEscapes(body));
    }
    if (parts.length === 0) throw NO_LITERAL;
    return templateOrText(parts.join(""), this.location);
  }
}

/** A value in an INI inventory: a Python literal if it is one (`5`, `True`, `[1, 2]`, `'a'`), and otherwise text. */
export function iniValue(text: string, location: Location): Source {
  try {
    return new LiteralReader(text, location).whole();
  } catch (error) {
    if (error !== NO_LITERAL) throw error;
    return templateOrText(text, location);
  }
}
