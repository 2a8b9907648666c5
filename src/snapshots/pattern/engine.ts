/** Runs translated patterns in nunjucks. */
import type Nunjucks from "nunjucks";
import { memoise } from "../../support/memo.js";
import { PatternError, tooLarge } from "./errors.js";
import { escape, FILTERS } from "./filters.js";
import { memberOf } from "./members.js";
import { minus, not, OPERATORS } from "./operators.js";
import { type Code, CREATION_DATE } from "./program.js";
import { isTrue, itemsOf, Struct, type Time, toText, type Value } from "./values.js";

/** Steps and characters that one rendering may make, so that nested loops and doubling texts end quickly. */
const BUDGET = 20_000;

type Step = (value: Value, argument: Value, ...more: Value[]) => unknown;

/** What the translation uses besides pongo2's own filters. */
const INTERNAL: Record<string, Step> = {
  text: toText,
  truth: isTrue,
  negate: not,
  minus,
  autoescape: (value) => (typeof value === "string" ? escape(value) : value),
  operator: (left, sign, right = null) => OPERATORS[toText(sign)]?.(left, right),
  member: (value, name, ...args) => memberOf(value, toText(name), args),
  turns: (value) => turnsOf(itemsOf(value)),
};

/** Each item of a loop, with its `forloop`. */
function turnsOf(items: string[] = []): [item: string, forloop: Struct][] {
  return items.map((item, index) => {
    const left = items.length - index;
    const counts = { Counter: index + 1, Counter0: index, Revcounter: left, Revcounter0: left - 1 };
    const fields = new Map<string, Value>(Object.entries(counts).map(([name, n]) => [name, BigInt(n)]));
    return [item, new Struct("", fields.set("First", index === 0).set("Last", left === 1))];
  });
}

interface RenderContext {
  lookup(name: "budget"): { left: number };
}

/** Makes a step pay for its result, and blames its place in the pattern if it fails. */
function metered(step: Step) {
  return function (this: RenderContext, value: Value | undefined, offset: number, ...args: (Value | undefined)[]) {
    try {
      const [argument = null, ...more] = args.map((arg) => arg ?? null);
      const result = step(value ?? null, argument, ...more);
      const size = typeof result === "string" || Array.isArray(result) ? result.length : 0;
      if ((this.lookup("budget").left -= 1 + size) < 0) throw tooLarge();
      return result;
    } catch (error) {
      throw error instanceof PatternError ? error.at(offset) : error;
    }
  };
}

/** Most runs need no template, and checks cannot wait for an `import()`. */
const loadEngine = memoise(() => {
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  const { Environment, Template } = require("nunjucks") as typeof Nunjucks;
  // `dev` keeps the cause of an error.
  const environment = new Environment([], { autoescape: false, dev: true });
  for (const [name, step] of Object.entries({ ...INTERNAL, ...FILTERS })) environment.addFilter(name, metered(step));
  return (source: Code) => new Template(source, environment);
});

/** Patterns that differ only in their constants share a template. */
const templateOf = memoise((source: Code) => loadEngine()(source));

export function run(source: Code, constants: Value[], time: Time): string {
  try {
    return templateOf(source).render({ k: constants, [CREATION_DATE]: time, budget: { left: BUDGET } });
  } catch (error) {
    throw error instanceof Error && error.cause instanceof PatternError ? error.cause : error;
  }
}
