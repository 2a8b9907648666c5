import { LIMITS } from "../../support/limits.js";
import { didYouMean, listWords } from "../../support/words.js";
import { SERVER_VARIABLE } from "../server-tags.js";
import { ExpressionParser } from "./expressions.js";
import { type Piece, split, type Tag, TemplateSyntaxError, tokenize } from "./lexer.js";
import type { Application, Expression, Program, Statement, AssignmentTarget, Use } from "./tree.js";

const TAGS = ["if", "for", "set", "with", "filter", "raw"];
const INNER_TAGS = ["elif", "else", ...TAGS.map((name) => `end${name}`)];
/** The blocks of the server's template language that can depend on its variable. */
const SERVER_BLOCKS = ["if", "ifequal", "ifnotequal", "for", "with"];

function keywordOf(piece?: Piece): string | undefined {
  return piece?.kind === "block" ? piece.tokens[0]?.text : undefined;
}

function namesServerVariable({ tokens }: Tag): boolean {
  return tokens.some(
    ({ text }, i) => text === SERVER_VARIABLE && tokens[i - 1]?.text !== "." && tokens[i + 1]?.text !== "=",
  );
}

function parseTarget(tag: ExpressionParser): AssignmentTarget {
  const one = (): AssignmentTarget => {
    if (tag.take("(")) {
      const inner = tag.nested(() => parseTarget(tag));
      tag.expect(")");
      return inner;
    }
    const name = tag.name("a variable's name");
    return tag.take(".") ? { namespace: name, attribute: tag.name() } : name;
  };
  const first = one();
  if (!tag.at(",")) return first;
  const targets = [first];
  while (tag.take(",")) targets.push(one());
  return targets;
}

class StatementParser {
  #index = 0;

  constructor(
    private readonly text: string,
    private readonly pieces: Piece[],
    private readonly uses: Use[],
    private depth = 0,
  ) {}

  /** Statements up to one of the `closers`, or to the end. */
  body(closers: string[] = []): Statement[] {
    const body: Statement[] = [];
    for (let piece; (piece = this.pieces[this.#index]) && !closers.includes(keywordOf(piece) ?? "");) {
      if (piece.kind !== "text") body.push(this.#serverTag(piece) ?? this.#statement(piece));
      else {
        body.push({ kind: "text", text: piece.text, tag: piece.start });
        this.#index++;
      }
    }
    return body;
  }

  /** The server's syntax is not Jinja's, so its tags need not parse. */
  #serverTag(first: Tag): Statement | undefined {
    const end = this.text.includes(SERVER_VARIABLE) ? this.#endOfServerTag(first) : undefined;
    if (end === undefined) return undefined;
    const pieces = this.pieces.slice(this.#index, end.index + 1);
    this.#index = end.index + 1;
    const server = { kind: "server", typed: this.text.slice(first.start, end.offset), tag: first.start } as const;
    const uses: Use[] = [];
    try {
      const body = [new StatementParser(this.text, pieces, uses, this.depth).#statement(first)];
      this.uses.push(...uses.map((use) => ({ ...use, unchecked: true })));
      return { ...server, body };
    } catch (error) {
      if (error instanceof TemplateSyntaxError) return server;
      throw error;
    }
  }

  #endOfServerTag(first: Tag): { index: number; offset: number } | undefined {
    let named = namesServerVariable(first);
    if (first.kind === "output") return named ? { index: this.#index, offset: first.end } : undefined;
    const keyword = keywordOf(first) ?? "";
    if (!SERVER_BLOCKS.includes(keyword)) return undefined;
    for (let index = this.#index, open = 0, piece; (piece = this.pieces[index]); index++) {
      if (piece.kind !== "block") continue;
      const word = keywordOf(piece);
      if (word === keyword) open++;
      if (word === "elif" && keyword === "if" && open === 1) named ||= namesServerVariable(piece);
      if (word === `end${keyword}` && --open === 0) return named ? { index, offset: piece.end } : undefined;
    }
    return undefined;
  }

  #open(piece: Tag): ExpressionParser {
    this.#index++;
    return new ExpressionParser(piece.tokens, piece.start, {
      decodeEscapes: piece.kind === "block",
      interpolate: (text) => interpolate(text, piece.start, this.uses),
      uses: this.uses,
    });
  }

  #statement(piece: Tag): Statement {
    const tag = this.#open(piece);
    if (piece.kind === "output") return { kind: "output", value: tag.whole(() => tag.sequence()), tag: tag.tag };
    if (++this.depth > LIMITS.nesting) {
      tag.fail(`blocks are nested deeper than the limit of ${LIMITS.nesting}`, "Split the template into variables.");
    }
    const statement = this.#block(tag.name("a tag's name"), tag);
    this.depth--;
    return statement;
  }

  #block(keyword: string, tag: ExpressionParser): Statement {
    if (keyword === "if") return this.#if(tag);
    if (keyword === "for") return this.#for(tag);
    if (keyword === "set") return this.#set(tag);
    if (keyword === "with") return this.#with(tag);
    if (keyword === "filter") return this.#capture(tag, [tag.filter()]);
    if (INNER_TAGS.includes(keyword))
      tag.fail(`{% ${keyword} %} belongs to no open block`, "Check the tags before it.");
    const fix = didYouMean(keyword, [...TAGS, ...INNER_TAGS]) ?? `The supported tags are ${listWords(TAGS)}.`;
    return tag.fail(`the tag {% ${keyword} %} is not supported`, fix);
  }

  /** The body of a block, and the tag that ends it. */
  #section(opener: ExpressionParser, ...closers: string[]): [Statement[], string, ExpressionParser] {
    const body = this.body(closers);
    const piece = this.pieces[this.#index];
    if (piece?.kind !== "block") return opener.fail("a block is not closed", `Add {% ${closers.at(-1)} %}.`);
    const tag = this.#open(piece);
    return [body, tag.at("elif") ? tag.name() : tag.whole(() => tag.name()), tag];
  }

  #if(tag: ExpressionParser): Statement {
    const condition = tag.whole(() => tag.sequence());
    const [body, closer, next] = this.#section(tag, "elif", "else", "endif");
    let otherwise: Statement[] = [];
    if (closer === "elif") otherwise = [this.#if(next)];
    if (closer === "else") [otherwise] = this.#section(tag, "endif");
    return { kind: "if", condition, body, otherwise, tag: tag.tag };
  }

  #for(tag: ExpressionParser): Statement {
    const target = parseTarget(tag);
    tag.expect("in");
    const items = tag.sequence(() => tag.logic());
    const only = tag.whole(() => tag.take("if") && tag.expression());
    const [body, closer] = this.#section(tag, "else", "endfor");
    const otherwise = closer === "else" ? this.#section(tag, "endfor")[0] : [];
    return { kind: "for", target, items, only, body, otherwise, tag: tag.tag };
  }

  #set(tag: ExpressionParser): Statement {
    const target = parseTarget(tag);
    if (!tag.take("=")) return this.#capture(tag, [], target);
    return { kind: "set", target, value: tag.whole(() => tag.sequence()), tag: tag.tag };
  }

  #capture(tag: ExpressionParser, filters: Application[], target?: AssignmentTarget): Statement {
    tag.whole(() => {
      while (tag.take("|")) filters.push(tag.filter());
    });
    const [body] = this.#section(tag, target ? "endset" : "endfilter");
    return { kind: "capture", target, filters, body, tag: tag.tag };
  }

  #with(tag: ExpressionParser): Statement {
    const bindings: [AssignmentTarget, Expression][] = [];
    while (tag.peek()) {
      if (bindings.length) tag.expect(",");
      const target = parseTarget(tag);
      tag.expect("=");
      bindings.push([target, tag.expression()]);
    }
    return { kind: "with", bindings, body: this.#section(tag, "endwith")[0], tag: tag.tag };
  }
}

/** Parses a quoted string's own tags. Their errors are placed at the tag that holds the string. */
function interpolate(text: string, tag: number, uses: Use[]): Statement[] {
  try {
    const inner = parseTemplate(text);
    uses.push(...inner.uses.map((use) => ({ ...use, tag })));
    return inner.body.map((statement) => ({ ...statement, tag }));
  } catch (error) {
    throw error instanceof TemplateSyntaxError ? new TemplateSyntaxError(error.message, tag, error.fix) : error;
  }
}

export function parseTemplate(text: string): Program {
  const uses: Use[] = [];
  return { body: new StatementParser(text, split(text), uses).body(), uses };
}

export function parseBareExpression(text: string): Program {
  const uses: Use[] = [];
  const parser = new ExpressionParser(tokenize(text), 0, {
    decodeEscapes: !text.trimStart().startsWith("{{"),
    bare: true,
    interpolate: (inner) => interpolate(inner, 0, uses),
    uses,
  });
  return { body: [{ kind: "output", value: parser.whole(() => parser.sequence()), tag: 0 }], uses };
}
