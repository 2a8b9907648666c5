/** Translates pongo2's expressions, with its precedence: `not` binds like a sign, and `and` no tighter than `or`. */
import { PatternError } from "./errors.js";
import { FILTERS, unknownFilter } from "./filters.js";
import { type Code, CREATION_DATE, type Program } from "./program.js";
import type { Token, Tokens } from "./tokens.js";

export interface Expression {
  code: Code;
  /** Every operand went through the `safe` filter. */
  isSafe?: boolean;
}

const LARGEST_INTEGER = 2n ** 63n - 1n;

export class Expressions {
  constructor(
    private readonly tokens: Tokens,
    private readonly program: Program,
  ) {}

  expression(): Expression {
    return this.program.nested(this.tokens.peek().offset, () => {
      const left = this.#relation();
      const sign = this.tokens.accept("and", "&&", "or", "||");
      if (!sign) return left;
      const right = this.expression();
      const sides = [left, right].map(({ code }) => this.program.step(code, "truth", sign.offset));
      const joiner = ["and", "&&"].includes(sign.value) ? " and " : " or ";
      return { code: `(${sides.join(joiner)})`, isSafe: left.isSafe && right.isSafe };
    });
  }

  /** One `name` or `name:argument`. */
  filter(input: Expression): Expression {
    const { tokens, program } = this;
    const { value: name, offset } = tokens.expectType("name", "the name of a filter");
    if (!Object.hasOwn(FILTERS, name)) throw unknownFilter(name).at(offset);
    if (tokens.isAt("(")) tokens.refuse('":"', `The server's filters take their argument after a colon: ${name}:'…'.`);
    if (name === "date" || name === "time") this.#noteLayout(tokens.isAt(":") ? tokens.peek(1) : undefined);
    const argument = tokens.accept(":") ? [this.#operand()] : [];
    return { code: program.step(input.code, name, offset, ...argument), isSafe: input.isSafe || name === "safe" };
  }

  #noteLayout(token: Token | undefined): void {
    if (!token || token.type === "string") this.program.mentions.layouts.push(token?.value ?? "");
  }

  #binary(left: Expression, { value, offset }: Token, parseRight: () => Expression): Expression {
    const right = this.program.nested(offset, parseRight);
    const code = this.program.step(left.code, "operator", offset, this.program.constant(value), right.code);
    return { code, isSafe: left.isSafe && right.isSafe };
  }

  #relation(): Expression {
    const left = this.#sum();
    const sign = this.tokens.accept("==", "!=", "<>", "<=", ">=", "<", ">", "in");
    return sign ? this.#binary(left, sign, () => (sign.value === "in" ? this.#sum() : this.#relation())) : left;
  }

  #sum(): Expression {
    const { tokens, program } = this;
    const sign = tokens.accept("+", "-");
    const negation = tokens.accept("not", "!");
    const first = this.#product();
    if (negation) first.code = program.step(first.code, "negate", negation.offset);
    if (sign?.value === "-") first.code = program.step(first.code, "minus", sign.offset);
    return this.#chain(first, ["+", "-"], () => this.#product());
  }

  #product(): Expression {
    return this.#chain(this.#power(), ["*", "/", "%"], () => this.#power());
  }

  #chain(first: Expression, signs: string[], parseRight: () => Expression): Expression {
    let result = first;
    while (this.tokens.isAt(...signs)) result = this.#binary(result, this.tokens.take(), parseRight);
    return result;
  }

  #power(): Expression {
    const base = this.#factor();
    const sign = this.tokens.accept("^");
    return sign ? this.#binary(base, sign, () => this.#power()) : base;
  }

  #factor(): Expression {
    if (this.tokens.accept("(")) {
      const inner = this.expression();
      this.tokens.expect(")");
      return inner;
    }
    let result: Expression = { code: this.#operand() };
    while (this.tokens.accept("|")) result = this.filter(result);
    return result;
  }

  #operand(): Code {
    const { tokens, program } = this;
    const { type } = tokens.peek();
    if (type === "string") return program.constant(tokens.take().value);
    if (type === "number") return program.constant(this.#number());
    if (tokens.isAt("true", "false")) return program.constant(tokens.take().value === "true");
    return this.#variable(tokens.expectType("name", "a value"));
  }

  #number(): number | bigint {
    const { value, offset } = this.tokens.take();
    if (this.tokens.accept(".")) return Number(`${value}.${this.tokens.expectType("number", "a fraction").value}`);
    if (BigInt(value) > LARGEST_INTEGER) throw new PatternError("this number is too large", "Quote it.").at(offset);
    return BigInt(value);
  }

  #variable({ value: name, offset }: Token): Code {
    const { tokens, program } = this;
    const slot = program.lookUp(name);
    if (slot && tokens.isAt("("))
      throw new PatternError(`${name} is not a function`, "Remove the brackets.").at(offset);
    if (tokens.isAt("(")) this.#arguments();

    let code = slot ?? "none";
    const members: string[] = [];
    while (tokens.accept(".")) {
      const member =
        tokens.peek().type === "number" ? tokens.take() : tokens.expectType("name", "a name after the dot");
      if (member.value === "Format") this.#noteLayout(tokens.peek(1));
      code = program.step(code, "member", member.offset, program.constant(member.value), ...this.#arguments());
      members.push(member.value);
    }
    if (slot === CREATION_DATE && members.length) program.mentions.members.push(members.join("."));
    if (!slot && !(tokens.isAt("|") && tokens.peek(1).value.startsWith("default"))) program.mentions.unset.push(name);
    return code;
  }

  #arguments(): Code[] {
    const args: Code[] = [];
    if (!this.tokens.accept("(")) return args;
    while (!this.tokens.accept(")")) {
      args.push(this.expression().code);
      if (!this.tokens.isAt(")")) this.tokens.expect(",");
    }
    return args;
  }
}
