import { TemplateError } from "../errors.js";

export interface Token {
  kind: "name" | "number" | "string" | "symbol";
  text: string;
}

export interface Tag {
  kind: "output" | "block";
  tokens: Token[];
  start: number;
  end: number;
}

export type Piece = Tag | { kind: "text"; text: string; start: number };

export class TemplateSyntaxError extends TemplateError {
  constructor(
    message: string,
    readonly tag: number,
    fix?: string,
  ) {
    super(message, { fix });
  }
}

const SPACE = /\s*/y;
const NAME = /[\p{L}_][\p{L}\p{N}_]*/uy;
const NUMBER = /0x[\da-f_]+|0o[0-7_]+|0b[01_]+|(?<=\.)\d+|\d[\d_]*(?:\.\d[\d_]*)?(?:e[+-]?\d+)?/iy;
const SYMBOL = /\/\/|\*\*|[=!<>]=|[^]/uy;
const KEEP_AS_TEXT = "To keep it as text, put it in {% raw %}...{% endraw %} or mark the value !unsafe.";

function search(pattern: RegExp, text: string, from: number): RegExpExecArray | null {
  pattern.lastIndex = from;
  return pattern.exec(text);
}

const matchAt = (pattern: RegExp, text: string, index: number) => search(pattern, text, index)?.[0] ?? "";

function readToken(text: string, index: number, tag: number): Token {
  const quote = text[index];
  if (quote === "'" || quote === '"') {
    for (let end = index + 1; end < text.length; end += text[end] === "\\" ? 2 : 1) {
      if (text[end] === quote) return { kind: "string", text: text.slice(index, end + 1) };
    }
    throw new TemplateSyntaxError("a quoted string is not closed", tag, `Add the closing ${quote}.`);
  }
  const name = matchAt(NAME, text, index);
  if (name) return { kind: "name", text: name };
  const number = matchAt(NUMBER, text, index);
  return number ? { kind: "number", text: number } : { kind: "symbol", text: matchAt(SYMBOL, text, index) };
}

/** The tokens of a bare expression. */
export function tokenize(text: string): Token[] {
  const tokens: Token[] = [];
  for (let index = matchAt(SPACE, text, 0).length; index < text.length; index += matchAt(SPACE, text, index).length) {
    const token = readToken(text, index, 0);
    tokens.push(token);
    index += token.text.length;
  }
  return tokens;
}

function readTag(text: string, start: number): Tag {
  const kind = text[start + 1] === "{" ? "output" : "block";
  const closer = kind === "output" ? /-?\}\}/y : /[-+]?%\}/y;
  const tokens: Token[] = [];
  let index = start + matchAt(/..[-+]?/y, text, start).length;
  let openBraces = 0;
  while ((index += matchAt(SPACE, text, index).length) < text.length) {
    const close = openBraces > 0 ? "" : matchAt(closer, text, index);
    if (close) return { kind, tokens, start, end: index + close.length };
    const token = readToken(text, index, start);
    if (token.text === "{") openBraces++;
    if (token.text === "}") openBraces--;
    tokens.push(token);
    index += token.text.length;
  }
  const [open, close] = kind === "output" ? ["{{", "}}"] : ["{%", "%}"];
  throw new TemplateSyntaxError(`"${open}" is not closed`, start, `Add "${close}". ${KEEP_AS_TEXT}`);
}

/** Where text resumes after a tag: `-` eats all space, and a block or comment eats one newline (trim_blocks). */
function resumeAfter(text: string, end: number): number {
  const modifier = text[end - 3];
  if (modifier === "-") return end + matchAt(SPACE, text, end).length;
  return modifier !== "+" && text[end - 2] !== "}" && text[end] === "\n" ? end + 1 : end;
}

/** Splits a template into text and tags. Comments, raw blocks and whitespace control are dealt with here. */
export function split(text: string): Piece[] {
  const pieces: Piece[] = [];
  const addText = (start: number, end: number) => {
    const part = text[end + 2] === "-" ? text.slice(start, end).trimEnd() : text.slice(start, end);
    if (part) pieces.push({ kind: "text", text: part, start });
  };
  for (let index = 0; index < text.length;) {
    const start = search(/\{[{%#]/g, text, index)?.index ?? text.length;
    addText(index, start);
    if (start === text.length) break;
    let end: number;
    const raw = matchAt(/\{%[-+]?\s*raw\s*(?:-%\}\s*|%\})/y, text, start);
    if (raw) {
      const close = search(/\{%[-+]?\s*endraw\s*[-+]?%\}/g, text, start + raw.length);
      if (!close) throw new TemplateSyntaxError("{% raw %} is not closed", start, "Add {% endraw %}.");
      addText(start + raw.length, close.index);
      end = close.index + close[0].length;
    } else if (text[start + 1] === "#") {
      end = text.indexOf("#}", start + 2) + 2;
      if (end < 2) throw new TemplateSyntaxError('"{#" starts a comment that is not closed', start, KEEP_AS_TEXT);
    } else {
      const tag = readTag(text, start);
      pieces.push(tag);
      end = tag.end;
    }
    index = resumeAfter(text, end);
  }
  return pieces;
}
