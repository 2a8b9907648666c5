import { decodeEscapes } from "../python/text.js";
import { float, integer } from "../python/numbers.js";
import type { Value } from "../values.js";
import { Cursor } from "./cursor.js";
import type { Token } from "./lexer.js";
import type { Application, ArgumentList, Comparison, Expression, Statement, Use } from "./tree.js";

export interface Dialect {
  /** Ansible keeps the backslashes of strings in `{{ }}`, and decodes them in `{% %}` and conditions. */
  decodeEscapes: boolean;
  /** In a bare expression, `{{ }}` may stand for a value. */
  bare?: boolean;
  /** Parses the tags inside a quoted string. */
  interpolate?(text: string): Statement[];
  uses: Use[];
}

const CONSTANTS = new Map<string, Value>([
  ["true", true],
  ["True", true],
  ["false", false],
  ["False", false],
  ["none", null],
  ["None", null],
]);

/** Loosest first. As in Jinja, and unlike Python, `**` groups to the left and binds less tightly than a sign. */
const ARITHMETIC = [["+", "-"], ["~"], ["*", "/", "//", "%"], ["**"]] as const;
const LOOKUP_FUNCTIONS = ["lookup", "query", "q"];

export class ExpressionParser extends Cursor {
  #inLookup = false;

  constructor(
    tokens: Token[],
    tag: number,
    private readonly dialect: Dialect,
  ) {
    super(tokens, tag);
  }

  /** An expression, or several with commas between them. */
  sequence(item = () => this.expression()): Expression {
    const first = item();
    if (!this.at(",")) return first;
    const items = [first];
    while (this.take(",") && this.peek() && !this.at(")")) items.push(item());
    return { kind: "tuple", items };
  }

  expression(): Expression {
    return this.nested(() => {
      let yes = this.logic();
      while (this.take("if")) {
        yes = { kind: "choice", yes, condition: this.logic(), no: this.take("else") && this.expression() };
      }
      return yes;
    });
  }

  /** An expression with no inline `if`. */
  logic(): Expression {
    return this.#chain(["or"], () => this.#chain(["and"], () => this.#negation()));
  }

  filter(): Application {
    const name = this.#use("filter", this.#dottedName("a filter's name"));
    const args = this.at("(") ? this.#arguments() : { positional: [], named: [] };
    this.#useNamedIn(name, args);
    return { name, args };
  }

  #chain(operators: readonly (Expression & { kind: "binary" })["operator"][], operand: () => Expression): Expression {
    let left = operand();
    for (let operator; (operator = this.take(...operators));) {
      left = { kind: "binary", operator, left, right: operand() };
    }
    return left;
  }

  #negation(): Expression {
    return this.take("not") ? { kind: "not", of: this.nested(() => this.#negation()) } : this.#comparison();
  }

  #comparison(): Expression {
    const first = this.#arithmetic(0);
    const rest: [Comparison, Expression][] = [];
    for (let operator; (operator = this.#comparator());) rest.push([operator, this.#arithmetic(0)]);
    return rest.length ? { kind: "comparison", first, rest } : first;
  }

  #comparator(): Comparison | undefined {
    if (this.at("in", 1) && this.take("not") && this.take("in")) return "not in";
    return this.take("==", "!=", "<", "<=", ">", ">=", "in");
  }

  #arithmetic(level: number): Expression {
    const operators = ARITHMETIC[level];
    return operators ? this.#chain(operators, () => this.#arithmetic(level + 1)) : this.#filtered();
  }

  #filtered(): Expression {
    let of = this.#signed();
    for (;;) {
      if (this.take("|")) of = { kind: "filter", of, ...this.filter() };
      else if (this.take("is")) of = this.take("not") ? { kind: "not", of: this.#test(of) } : this.#test(of);
      else return of;
    }
  }

  #signed(): Expression {
    const sign = this.take("-", "+");
    if (!sign) return this.#postfix(this.#primary());
    return { kind: sign === "-" ? "negative" : "positive", of: this.nested(() => this.#signed()) };
  }

  #test(of: Expression): Expression {
    const name = this.#use("test", this.#dottedName("a test's name"));
    if (this.at("(")) return { kind: "test", of, name, args: this.#arguments() };
    const next = this.peek();
    const hasArgument =
      next && (next.kind === "symbol" ? "[{".includes(next.text) : !["else", "or", "and", "if"].includes(next.text));
    const positional = hasArgument ? [this.#postfix(this.#primary())] : [];
    return { kind: "test", of, name, args: { positional, named: [] } };
  }

  #postfix(start: Expression): Expression {
    let of = start;
    for (;;) {
      if (this.take("[")) of = this.#subscript(of);
      else if (this.take(".")) of = this.#member(of);
      else return of;
    }
  }

  #member(of: Expression): Expression {
    if (this.peek()?.kind === "number") return { kind: "item", of, key: this.#primary() };
    const name = this.name("an attribute's name");
    if (this.at("(")) return { kind: "method", of, name: this.#use("method", name), args: this.#arguments() };
    return { kind: "item", of, key: { kind: "constant", value: name } };
  }

  #subscript(of: Expression): Expression {
    const bounds: (Expression | undefined)[] = [];
    do bounds.push(this.at(":") || (bounds.length > 0 && this.at("]")) ? undefined : this.expression());
    while (bounds.length < 3 && this.take(":"));
    this.expect("]");
    const [key] = bounds;
    return key && bounds.length === 1 ? { kind: "item", of, key } : { kind: "slice", of, bounds };
  }

  #primary(): Expression {
    const kind = this.peek()?.kind;
    if (kind === "name") return this.#named(this.name());
    if (kind === "number") return this.#number(this.next("a number").text);
    if (kind === "string") return this.#string();
    if (this.take("[")) return { kind: "list", items: this.#separated("]", () => this.expression()) };
    if (this.at("{", 1) && this.dialect.bare && this.take("{")) return this.#embedded();
    if (!this.at("{", 1) && this.take("{")) return { kind: "dict", pairs: this.#separated("}", () => this.#pair()) };
    if (!this.take("(")) return this.unexpected("a value");
    const inner: Expression = this.at(")") ? { kind: "tuple", items: [] } : this.sequence();
    this.expect(")");
    return inner;
  }

  #embedded(): Expression {
    this.expect("{");
    const of = this.expression();
    this.expect("}");
    this.expect("}");
    return { kind: "embedded", of };
  }

  #pair(): [Expression, Expression] {
    const key = this.expression();
    this.expect(":");
    return [key, this.expression()];
  }

  #named(name: string): Expression {
    const value = CONSTANTS.get(name);
    if (value !== undefined) return { kind: "constant", value, text: name };
    if (!this.at("(")) return { kind: "name", name };
    const [wasInLookup, isLookup] = [this.#inLookup, LOOKUP_FUNCTIONS.includes(name)];
    this.#inLookup ||= isLookup;
    const args = this.#arguments();
    this.#inLookup = wasInLookup;
    if (isLookup) this.#useConstant("lookup", args.positional[0]);
    return { kind: "function", name: this.#use("function", name), args };
  }

  #number(typed: string): Expression {
    const digits = typed.replaceAll("_", "");
    if (/^0+[1-9]\d*$/.test(digits)) this.fail(`${typed} has a leading zero`, `Write '${typed}' in quotes.`);
    if (Number.isNaN(Number(digits))) this.fail(`${typed} is not a number`, "Check its digits.");
    const isFloat = /^\d+[.e]/i.test(digits);
    return { kind: "constant", value: isFloat ? float(Number(digits), typed) : integer(BigInt(digits)) };
  }

  #string(): Expression {
    let value = "";
    while (this.peek()?.kind === "string") {
      const inner = this.next("a string").text.slice(1, -1);
      value += this.dialect.decodeEscapes ? decodeEscapes(inner) : inner;
    }
    const isTemplate = (this.#inLookup || this.dialect.bare) && /\{\{.*\}\}/s.test(value);
    const body = isTemplate && this.dialect.interpolate?.(value);
    return body ? { kind: "interpolation", body } : { kind: "constant", value };
  }

  #arguments(): ArgumentList {
    const args: ArgumentList = { positional: [], named: [] };
    this.expect("(");
    this.#separated(")", () => {
      if (this.take("*")) args.spread = this.expression();
      else if (this.take("**")) args.spreadNamed = this.expression();
      else if (this.at("=", 1)) {
        const name = this.name();
        this.expect("=");
        args.named.push([name, this.expression()]);
      } else if (args.named.length || args.spread) this.unexpected("a named argument");
      else args.positional.push(this.expression());
    });
    return args;
  }

  #separated<T>(closer: string, item: () => T): T[] {
    const items: T[] = [];
    while (!this.take(closer)) {
      items.push(item());
      if (!this.take(",") && !this.at(closer)) this.unexpected(`"," or "${closer}"`);
    }
    return items;
  }

  #dottedName(expected: string): string {
    let name = this.name(expected);
    while (this.take(".")) name += `.${this.name(expected)}`;
    return name;
  }

  #use(kind: Use["kind"], name: string): string {
    this.dialect.uses.push({ kind, name, tag: this.tag });
    return name;
  }

  #useConstant(kind: Use["kind"], name?: Expression): void {
    if (name?.kind === "constant" && typeof name.value === "string") this.#use(kind, name.value);
  }

  /** Some filters take the name of another filter, or of a test. */
  #useNamedIn(filter: string, { positional }: ArgumentList): void {
    if (filter === "map") this.#useConstant("filter", positional[0]);
    if (filter === "select" || filter === "reject") this.#useConstant("test", positional[0]);
    if (filter === "selectattr" || filter === "rejectattr") this.#useConstant("test", positional[1]);
  }
}
