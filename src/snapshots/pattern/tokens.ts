/** Cuts a pattern into tokens, by pongo2's rules. */
import { PatternError } from "./errors.js";

export interface Token {
  /** A `sign` is a symbol, a delimiter or a keyword. */
  type: "text" | "name" | "number" | "string" | "sign" | "end";
  value: string;
  offset: number;
  /** A delimiter with a `-`, which removes the white space beside it. */
  trims?: boolean;
}

const OPENING = /\{\{|\{%|\{#|$/g;
const SIGN = /\{[{%]-?|-?[}%]\}|[=<>!]=|&&|\|\||<>|[()+\-*<>/^,.!|:=%]/y;
const WORD = /\w+/y;
const SPACE = /[ \t\r]*/y;
const STRING = /(["'])((?:(?!\1)[^\\\n]|\\["\\])*)\1/y;
const COMMENT = /\{#.*?#\}/y;
const VERBATIM = /\{% verbatim %\}(.*?)\{% endverbatim %\}/sy;
const KEYWORDS = ["in", "and", "or", "not", "true", "false", "as", "export"];

/** A pattern's tokens, and how far they have been read. */
export class Tokens {
  readonly #tokens: Token[] = [];
  #offset = 0;
  #next = 0;

  constructor(private readonly source: string) {
    while (this.#offset < source.length) {
      this.#scanText();
      if (this.#offset < source.length) this.#scanMarkup();
    }
  }

  peek(ahead = 0): Token {
    return this.#tokens[this.#next + ahead] ?? { type: "end", value: "", offset: this.source.length };
  }

  take(): Token {
    const token = this.peek();
    this.#next++;
    return token;
  }

  isAt(...signs: string[]): boolean {
    return this.peek().type === "sign" && signs.includes(this.peek().value);
  }

  /** Takes the next token if it is one of these signs. */
  accept(...signs: string[]): Token | undefined {
    return this.isAt(...signs) ? this.take() : undefined;
  }

  /** Takes the next token if it is this name. */
  acceptName(name: string): Token | undefined {
    return this.peek().type === "name" && this.peek().value === name ? this.take() : undefined;
  }

  expect(sign: string): Token {
    return this.accept(sign) ?? this.refuse(`"${sign}"`);
  }

  expectType(type: Token["type"], what: string): Token {
    return this.peek().type === type ? this.take() : this.refuse(what);
  }

  refuse(
    expected: string,
    fix = "The pattern is a pongo2 template, such as {{ creation_date|date:'2006-01-02' }}-%d.",
  ): never {
    const { type, value, offset } = this.peek();
    throw new PatternError(`expected ${expected}, but found ${type === "end" ? "the end" : `"${value}"`}`, fix).at(
      offset,
    );
  }

  #match(expression: RegExp): RegExpExecArray | null {
    expression.lastIndex = this.#offset;
    const match = expression.exec(this.source);
    if (match) this.#offset = expression.lastIndex;
    return match;
  }

  #scanText(): void {
    const offset = this.#offset;
    this.#offset = this.#match(OPENING)?.index ?? this.source.length;
    if (this.#offset === offset) return;
    let value = this.source.slice(offset, this.#offset);
    if (this.#tokens.at(-1)?.trims) value = value.trimStart();
    if (/^\{[{%]-/.test(this.source.slice(this.#offset))) value = value.trimEnd();
    this.#tokens.push({ type: "text", value, offset });
  }

  #scanMarkup(): void {
    const offset = this.#offset;
    const verbatim = this.#match(VERBATIM);
    if (verbatim) this.#tokens.push({ type: "text", value: verbatim[1] ?? "", offset });
    else if (!this.source.startsWith("{#", offset)) this.#scanTag();
    else if (!this.#match(COMMENT)) throw new PatternError("this comment is not closed", "End it with #}.").at(offset);
  }

  #scanTag(): void {
    while (this.#match(SPACE) && this.#offset < this.source.length) {
      const token = this.#scanToken();
      this.#tokens.push(token);
      if (token.type === "sign" && token.value.endsWith("}")) return;
    }
  }

  #scanToken(): Token {
    const offset = this.#offset;
    const word = this.#match(WORD)?.[0];
    if (word)
      return { type: KEYWORDS.includes(word) ? "sign" : /^\d+$/.test(word) ? "number" : "name", value: word, offset };
    const quoted = this.#match(STRING)?.[2];
    if (quoted !== undefined) return { type: "string", value: quoted.replace(/\\(.)/g, "$1"), offset };
    const sign = this.#match(SIGN)?.[0];
    if (sign?.length === 3) return { type: "sign", value: sign.replace("-", ""), offset, trims: true };
    if (sign) return { type: "sign", value: sign, offset };
    throw strayCharacter(this.source.charAt(offset)).at(offset);
  }
}

function strayCharacter(character: string): PatternError {
  if (`"'`.includes(character)) {
    return new PatternError(
      "this string is not closed, or has a bad escape",
      'Close it; only \\" and \\\\ are escapes.',
    );
  }
  const fix = "Close the tag first. The server's templates are pongo2, which has less than Jinja.";
  return new PatternError(`${JSON.stringify(character)} cannot stand inside a tag`, fix);
}
