/**
 * A pattern on its way to becoming a nunjucks template.
 *
 * nunjucks has no sandbox, so nothing that the user typed goes into the template. Text, strings, numbers and the
 * names of members go into a table of constants, variables get numbered slots, and every step is one of our filters.
 */
import { LIMITS } from "../../support/limits.js";
import { PatternError } from "./errors.js";
import type { Value } from "./values.js";

/** A piece of nunjucks source. */
export type Code = string;

/** The slot of `creation_date`. */
export const CREATION_DATE: Code = "now";

/** What a pattern mentions that is worth a second look. */
export interface Mentions {
  /** The literal text outside its tags. */
  texts: string[];
  layouts: string[];
  /** Variables that nothing sets, and that no `default` filter stands in for. */
  unset: string[];
  /** The names that follow `creation_date.`, with any further members: `Month.String`. */
  members: string[];
}

export class Program {
  readonly constants: Value[] = [];
  readonly mentions: Mentions = { texts: [], layouts: [], unset: [], members: [] };
  readonly #scopes = [new Map<string, Code>()];
  #slots = 0;
  #depth = 0;

  constant(value: Value): Code {
    return `k[${this.constants.push(value) - 1}]`;
  }

  /** Applies one of the engine's filters; `offset` is the place to blame if it fails. */
  step(input: Code, filter: string, offset: number, ...args: Code[]): Code {
    return `${input} | ${filter}(${[this.constant(offset), ...args].join(", ")})`;
  }

  newSlot(): Code {
    return `v${this.#slots++}`;
  }

  /** The statement that sets a variable in the innermost scope. */
  assign(name: string, value: Code): Code {
    const scope = this.#scopes.at(-1);
    const slot = scope?.get(name) ?? this.newSlot();
    scope?.set(name, slot);
    return `{% set ${slot} = ${value} %}`;
  }

  /** Undefined if nothing sets it. A slot that is set in a branch not taken leaves the outer value to be seen. */
  lookUp(name: string): Code | undefined {
    const slots = this.#scopes.flatMap((scope) => scope.get(name) ?? []);
    if (name === "creation_date") slots.unshift(CREATION_DATE);
    return slots.length ? slots.reduce((outer, slot) => `(${slot} if ${slot} is defined else ${outer})`) : undefined;
  }

  inScope<T>(translate: () => T): T {
    this.#scopes.push(new Map());
    const result = translate();
    this.#scopes.pop();
    return result;
  }

  nested<T>(offset: number, translate: () => T): T {
    if (++this.#depth > LIMITS.nesting) {
      throw new PatternError(`this is nested more than ${LIMITS.nesting} deep`, "Use a simpler pattern.").at(offset);
    }
    const result = translate();
    this.#depth--;
    return result;
  }
}
