import { isUndefinedError } from "./errors.js";
import { deepCopy } from "./python/containers.js";
import { inHand } from "./secrecy/trace.js";
import type { ScopeReader } from "./template.js";
import { OMIT, Undefined, type Value } from "./values.js";

/** One evaluation of a template. */
export interface Evaluation {
  scope: ScopeReader;
  /** The offset of the tag that is being evaluated. */
  tag: number;
  /** The variables read so far, if the template may change them. */
  copies?: Map<string, Value>;
}

/** The names that a template has set itself, in front of its variables. */
export class Frame {
  #locals?: Map<string, Value>;

  constructor(
    readonly run: Evaluation,
    private readonly outer?: Frame,
  ) {}

  inner(): Frame {
    return new Frame(this.run, this);
  }

  set(name: string, value: Value): void {
    (this.#locals ??= new Map()).set(name, value);
  }

  get(name: string): Value {
    const local = this.#locals?.get(name);
    if (local !== undefined) return local;
    if (this.outer) return this.outer.get(name);
    const { copies } = this.run;
    if (copies && !copies.has(name)) copies.set(name, deepCopy(inHand(this.#variable(name))));
    return copies?.get(name) ?? this.#variable(name);
  }

  #variable(name: string): Value {
    const { scope } = this.run;
    try {
      const value = scope.lookupSpelled(name);
      if (value !== undefined) return value;
    } catch (error) {
      // As in Ansible, a variable made from an undefined one is itself undefined.
      if (isUndefinedError(error)) return new Undefined(() => error);
      throw error;
    }
    if (name === "omit") return OMIT;
    if (name === "vars") return scope.asMap();
    return Undefined.named(name, `the variable "${name}" is undefined`, () => [name, scope.names()]);
  }
}
