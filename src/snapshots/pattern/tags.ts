/** Translates a pongo2 template, with its tags, into a nunjucks one. */
import { didYouMean } from "../../support/words.js";
import { PatternError, unsupported } from "./errors.js";
import { type Expression, Expressions } from "./expressions.js";
import { type Code, CREATION_DATE, Program } from "./program.js";
import { type Token, Tokens } from "./tokens.js";

/** The server has these too. */
const UNSUPPORTED = ["block", "cycle", "ifchanged", "lorem", "macro", "spaceless", "templatetag", "widthratio"];
const READING_FILES = ["extends", "import", "include", "ssi"];

export function translate(pattern: string): { source: Code; program: Program } {
  const translator = new Translator(new Tokens(pattern));
  return { source: translator.body(), program: translator.program };
}

class Translator {
  readonly program = new Program();
  readonly #expressions: Expressions;
  /** The server turns escaping off around every pattern. */
  #escapes = false;

  /** Each starts after the tag's name. */
  readonly #tags = new Map<string, (tag: Token) => Code>([
    ["autoescape", (tag) => this.#autoescape(tag)],
    ["comment", (tag) => this.#comment(tag)],
    ["filter", (tag) => this.#filter(tag)],
    ["firstof", (tag) => this.#firstof(tag)],
    ["for", (tag) => this.#for(tag)],
    ["if", (tag) => this.#if(tag)],
    ["ifequal", (tag) => this.#ifEqual(tag, "==")],
    ["ifnotequal", (tag) => this.#ifEqual(tag, "!=")],
    ["now", (tag) => this.#now(tag)],
    ["set", () => this.#closing(this.program.assign(...this.#binding()))],
    ["with", (tag) => this.#with(tag)],
  ]);

  constructor(private readonly tokens: Tokens) {
    this.#expressions = new Expressions(tokens, this.program);
  }

  /** Up to the end of the pattern, or to a tag with one of these names. */
  body(...stops: string[]): Code {
    let code = "";
    while (this.tokens.peek().type !== "end" && !this.#isAtTag(...stops)) code += this.#element();
    return code;
  }

  #element(): Code {
    const { tokens, program } = this;
    const { type, value, offset } = tokens.take();
    if (type === "text") {
      program.mentions.texts.push(value);
      return this.#print(program.constant(value), offset);
    }
    if (value === "{%") return program.nested(offset, () => this.#tag());
    const expression = this.#expressions.expression();
    tokens.expect("}}");
    return this.#print(this.#escaped(expression, "autoescape", offset), offset);
  }

  #tag(): Code {
    const tag = this.tokens.expectType("name", "the name of a tag");
    const translateTag = this.#tags.get(tag.value);
    if (translateTag) return translateTag(tag);
    if (UNSUPPORTED.includes(tag.value)) throw unsupported(`the tag ${tag.value}`).at(tag.offset);
    if (READING_FILES.includes(tag.value)) {
      throw new PatternError(`the tag ${tag.value} reads files, which servers forbid`, "Remove it.").at(tag.offset);
    }
    const fix = didYouMean(tag.value, this.#tags.keys()) ?? "Remove it, or add the tag that it belongs to.";
    throw new PatternError(`the tag "${tag.value}" is unknown or out of place`, fix).at(tag.offset);
  }

  #print(code: Code, offset: number): Code {
    return `{{ ${this.program.step(code, "text", offset)} }}`;
  }

  #escaped({ code, isSafe }: Expression, filter: string, offset: number): Code {
    return this.#escapes && !isSafe ? this.program.step(code, filter, offset) : code;
  }

  #isAtTag(...names: string[]): boolean {
    return this.tokens.isAt("{%") && names.includes(this.tokens.peek(1).value);
  }

  #closing<T>(result: T): T {
    this.tokens.expect("%}");
    return result;
  }

  /** Takes the start of a tag of that name, if one is next. */
  #acceptTag(name: string): boolean {
    return this.#isAtTag(name) && Boolean(this.tokens.take() && this.tokens.take());
  }

  /** Closes the tag at hand, and translates up to one of `stops` or the end of `tag`'s block. */
  #branch(tag: Token, ...stops: string[]): Code {
    this.tokens.expect("%}");
    return this.body(`end${tag.value}`, ...stops);
  }

  /** Takes the tag that ends a block. */
  #ending({ value, offset }: Token, code: Code): Code {
    if (this.#acceptTag(`end${value}`)) return this.#closing(code);
    throw new PatternError(`this ${value} is not closed`, `End it with {% end${value} %}.`).at(offset);
  }

  /** An optional last branch, and the end of the block. */
  #otherwise(tag: Token, name: string): Code {
    return this.#ending(tag, this.#acceptTag(name) ? `{% else %}${this.#branch(tag)}` : "");
  }

  #if(tag: Token): Code {
    return `{% if ${this.#conditions(tag)}{% endif %}`;
  }

  /** nunjucks nests each `elif` in the one before. */
  #conditions(tag: Token): Code {
    const condition = this.program.step(this.#expressions.expression().code, "truth", tag.offset);
    const branch = `${condition} %}${this.#branch(tag, "elif", "else")}`;
    if (!this.#acceptTag("elif")) return branch + this.#otherwise(tag, "else");
    return `${branch}{% elif ${this.program.nested(tag.offset, () => this.#conditions(tag))}`;
  }

  #ifEqual(tag: Token, operator: string): Code {
    const [left, right] = [this.#expressions.expression(), this.#expressions.expression()];
    const condition = this.program.step(left.code, "operator", tag.offset, this.program.constant(operator), right.code);
    return `{% if ${condition} %}${this.#branch(tag, "else")}${this.#otherwise(tag, "else")}{% endif %}`;
  }

  #for(tag: Token): Code {
    const { tokens, program } = this;
    const name = tokens.expectType("name", "the name of a variable").value;
    tokens.expect("in");
    const items = this.#expressions.expression().code;
    const order = tokens.acceptName("reversed") ?? tokens.acceptName("sorted");
    if (order) throw unsupported(`a ${order.value} loop`).at(order.offset);
    const turn = program.newSlot();
    const body = program.inScope(
      () => program.assign(name, `${turn}[0]`) + program.assign("forloop", `${turn}[1]`) + this.#branch(tag, "empty"),
    );
    const turns = program.step(items, "turns", tag.offset);
    return `{% for ${turn} in ${turns} %}${body}${this.#otherwise(tag, "empty")}{% endfor %}`;
  }

  #with(tag: Token): Code {
    const bindings = [this.#withBinding()];
    while (!this.tokens.isAt("%}")) bindings.push(this.#withBinding());
    return this.program.inScope(() => {
      const assignments = bindings.map((binding) => this.program.assign(...binding)).join("");
      return this.#ending(tag, assignments + this.#branch(tag));
    });
  }

  /** `name=value` or `value as name`. */
  #withBinding(): [name: string, value: Code] {
    if (this.tokens.peek(1).value === "=") return this.#binding();
    const { code } = this.#expressions.expression();
    this.tokens.expect("as");
    return [this.tokens.expectType("name", "the name of a variable").value, code];
  }

  #binding(): [name: string, value: Code] {
    const { value: name } = this.tokens.expectType("name", "the name of a variable");
    this.tokens.expect("=");
    return [name, this.#expressions.expression().code];
  }

  #now({ offset }: Token): Code {
    const { program } = this;
    const layout = this.tokens.expectType("string", "a layout in quotes").value;
    program.mentions.layouts.push(layout);
    return this.#closing(this.#print(program.step(CREATION_DATE, "date", offset, program.constant(layout)), offset));
  }

  #firstof(tag: Token): Code {
    const { offset } = tag;
    if (this.tokens.accept("%}")) return "";
    const choice = this.#expressions.expression();
    const condition = this.program.step(choice.code, "truth", offset);
    const output = this.#print(this.#escaped(choice, "escape", offset), offset);
    return `{% if ${condition} %}${output}{% else %}${this.program.nested(offset, () => this.#firstof(tag))}{% endif %}`;
  }

  #filter(tag: Token): Code {
    const content = this.program.newSlot();
    let filtered = this.#expressions.filter({ code: content });
    while (this.tokens.accept("|")) filtered = this.#expressions.filter(filtered);
    const capture = `{% set ${content} %}${this.#branch(tag)}{% endset %}`;
    return this.#ending(tag, capture + this.#print(filtered.code, tag.offset));
  }

  #autoescape(tag: Token): Code {
    const outer = this.#escapes;
    const mode = this.tokens.acceptName("on") ?? this.tokens.acceptName("off") ?? this.tokens.refuse("on or off");
    this.#escapes = mode.value === "on";
    const code = this.#branch(tag);
    this.#escapes = outer;
    return this.#ending(tag, code);
  }

  #comment(tag: Token): Code {
    this.tokens.expect("%}");
    while (this.tokens.peek().type !== "end" && !this.#isAtTag("endcomment")) this.tokens.take();
    return this.#ending(tag, "");
  }
}
