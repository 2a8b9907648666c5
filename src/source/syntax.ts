import { getHeapStatistics } from "node:v8";
import { Composer, CST, type ErrorCode, Lexer, type ParsedNode, Parser } from "yaml";
import { InputError } from "../support/errors.js";
import { LIMITS } from "../support/limits.js";
import { describeSize } from "../support/sizes.js";
import type { SourceText } from "./positions.js";

/** What the YAML library objected to; diagnosis.ts turns it into words. */
export interface ParserError {
  code: ErrorCode | "UNCLOSED_QUOTE" | "UNCLOSED_BRACKET";
  offset: number;
  detail: string;
}

export interface Syntax {
  /** None if there are faults. */
  root: ParsedNode | null;
  faults: ParserError[];
}

const MOST_FAULTS = 200;

// Measured upper bounds of what the library's trees cost. A file's size says little: `1,` takes 900 bytes.
const TOKEN_BYTES = 90;
const ENTRY_BYTES = 720;
const STARTS_ENTRY = new Set(["-", "?", ":", ",", "[", "{", "---", "..."]);
/** The young generation, and the rest of the program. */
const HEAP_RESERVE = 80 * 1024 * 1024;

function memoryLimit(): number {
  return Math.min(LIMITS.yamlParserBytes, getHeapStatistics().heap_size_limit - HEAP_RESERVE);
}

/** The lexer's private side. The tests of under-indented values fail if an upgrade changes it. */
interface LexerState {
  pos: number;
  indentNext: number;
  parseQuotedScalar: (this: LexerState) => Generator<string, string>;
  parseFlowCollection: (this: LexerState) => Generator<string, string>;
}

/** The offset after the quote that closes the one at `start`, or -1. */
function endOfQuoted(text: string, start: number): number {
  const quote = text[start];
  for (let at = start + 1; at < text.length; at++) {
    if (quote === '"' ? text[at] === "\\" : text.startsWith("''", at)) at++;
    else if (text[at] === quote) return at + 1;
  }
  return -1;
}

/** A quote whose partner is on a later line with more text after it has met the start of another value. */
function isClosed(text: string, start: number): boolean {
  const end = endOfQuoted(text, start);
  if (end < 0) return false;
  return !text.slice(start, end).includes("\n") || /^[ \t]*(?:[\n#,\]}]|$)/.test(text.slice(end, end + 200));
}

/** PyYAML, unlike YAML 1.2, lets quoted text and brackets go on at any indentation, and many playbooks rely on it. */
function lenientLexer(text: string, report: (fault: ParserError) => void): Lexer {
  const lexer = new Lexer();
  const state = lexer as unknown as LexerState;
  const { parseQuotedScalar, parseFlowCollection } = state;
  state.parseQuotedScalar = function () {
    if (isClosed(text, this.pos)) this.indentNext = 0;
    else report({ code: "UNCLOSED_QUOTE", offset: this.pos, detail: "" });
    return parseQuotedScalar.call(this);
  };
  state.parseFlowCollection = function () {
    this.indentNext = 0;
    return parseFlowCollection.call(this);
  };
  return lexer;
}

/** The library's syntax tree, given up as soon as it grows past a limit. `unclosed` are brackets left open. */
function readTokens(text: string, lexer: Lexer, source: SourceText): { tokens: CST.Token[]; unclosed: number[] } {
  const parser = new Parser();
  const tokens: CST.Token[] = [];
  const unclosed: number[] = [];
  let memory = memoryLimit();
  let isScalar = false;
  const refuse = (message: string, fix: string) =>
    new InputError({ message, fix, location: source.locate(parser.offset) });
  for (const lexeme of lexer.lex(text)) {
    if (!isScalar && (lexeme === "[" || lexeme === "{")) unclosed.push(parser.offset);
    if (!isScalar && (lexeme === "]" || lexeme === "}")) unclosed.pop();
    isScalar = lexeme === CST.SCALAR;
    for (const token of parser.next(lexeme)) tokens.push(token);
    if ((memory -= TOKEN_BYTES + (STARTS_ENTRY.has(lexeme) ? ENTRY_BYTES : 0)) < 0) {
      const message = `this file has too many values to read within the limit of ${describeSize(memoryLimit())} of memory`;
      throw refuse(message, "Split it into several files.");
    }
    // The stack also holds the document and the scalar being read.
    if (parser.stack.length > LIMITS.nesting + 2) {
      throw refuse(`this is nested more than ${LIMITS.nesting} levels deep, which is the limit`, "Flatten it.");
    }
  }
  tokens.push(...parser.end());
  return { tokens, unclosed };
}

/** Builds the nodes of the first document, leaving every scalar as text. */
function compose(tokens: CST.Token[], report: (fault: ParserError) => void): ParsedNode | null {
  // The library's check of keys takes quadratic time; construct.ts has its own.
  const composer = new Composer({ schema: "failsafe", uniqueKeys: false });
  // Left alone it makes an Error of every fault and every tag, which a large file cannot afford.
  const onError = (at: number | number[] | { offset: number }, code: ErrorCode, detail: string, mild?: boolean) => {
    if (mild || detail.startsWith("Comments must be separated")) return;
    report({ code, detail, offset: typeof at === "number" ? at : Array.isArray(at) ? (at[0] ?? 0) : at.offset });
  };
  Object.assign(composer, { onError });
  const second = tokens.filter((token) => token.type === "document")[1];
  if (second) report({ code: "MULTIPLE_DOCS", offset: second.offset, detail: "" });
  const first = second ? tokens.slice(0, tokens.indexOf(second)) : tokens;
  for (const token of first) if (token.type === "error") onError(token, "UNEXPECTED_TOKEN", token.message);
  const [document] = composer.compose(first.filter((token) => token.type !== "error"));
  return document?.contents ?? null;
}

/** `text` is the source's own, or a mended copy of the same length. */
export function parseSyntax(text: string, source: SourceText): Syntax {
  const faults: ParserError[] = [];
  const report = (fault: ParserError) => void (faults.length < MOST_FAULTS && faults.push(fault));
  const { tokens, unclosed } = readTokens(text, lenientLexer(text, report), source);
  const [bracket] = unclosed;
  if (bracket !== undefined) report({ code: "UNCLOSED_BRACKET", offset: bracket, detail: "" });
  const root = compose(tokens, report);
  return { root: faults.length > 0 ? null : root, faults: faults.sort((a, b) => a.offset - b.offset) };
}
