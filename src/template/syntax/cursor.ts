import { LIMITS } from "../../support/limits.js";
import { TemplateSyntaxError, type Token } from "./lexer.js";

const HINTS = new Map([
  ["{", "Do not nest {{ }}: inside a tag, write a variable's name alone and join text with ~."],
  ["&", 'Write "and".'],
  ["|", 'Write "or" for a choice, or one | before a filter.'],
  ["!", 'Write "not".'],
  ["=", 'Write "==" to compare.'],
  [":", "Give a filter's arguments in brackets: name(argument)."],
  ["?", "Write: a if condition else b."],
]);

/** Walks the tokens of one tag. */
export class Cursor {
  #index = 0;
  #depth = 0;

  constructor(
    private readonly tokens: Token[],
    readonly tag: number,
  ) {}

  peek(ahead = 0): Token | undefined {
    return this.tokens[this.#index + ahead];
  }

  at(text: string, ahead = 0): boolean {
    return this.peek(ahead)?.text === text;
  }

  next(expected: string): Token {
    const token = this.peek() ?? this.unexpected(expected);
    this.#index++;
    return token;
  }

  /** Takes the next token if it is one of these. */
  take<const T extends string>(...options: T[]): T | undefined {
    const found = options.find((option) => this.at(option));
    if (found) this.#index++;
    return found;
  }

  expect(text: string): void {
    if (!this.take(text)) this.unexpected(`"${text}"`);
  }

  name(expected = "a name"): string {
    return this.peek()?.kind === "name" ? this.next(expected).text : this.unexpected(expected);
  }

  /** The result of `parse`, which must use up the tag. */
  whole<T>(parse: () => T): T {
    const result = parse();
    return this.peek() ? this.unexpected("an operator") : result;
  }

  nested<T>(parse: () => T): T {
    if (++this.#depth > LIMITS.nesting) {
      this.fail(`the expression is nested deeper than the limit of ${LIMITS.nesting}`, "Split it into variables.");
    }
    const result = parse();
    this.#depth--;
    return result;
  }

  unexpected(expected: string): never {
    const found = this.peek()?.text;
    if (found === undefined) return this.fail(`the expression ends where ${expected} should follow`, "Complete it.");
    const fix = HINTS.get(found) ?? "Check the brackets, quotes and operators before it.";
    return this.fail(`expected ${expected} in the expression, but found "${found.slice(0, 40)}"`, fix);
  }

  fail(message: string, fix: string): never {
    throw new TemplateSyntaxError(message, this.tag, fix);
  }
}
