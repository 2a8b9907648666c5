import { LIMITS } from "../support/limits.js";
import { fail } from "./errors.js";
import { resolve } from "./resolve.js";
import { inHand, note, type Secrecy, traced, within, type SecretTracker } from "./secrecy/trace.js";
import type { ScopeReader, Source } from "./template.js";
import { type Key, LazyMap, unspelled, type Value } from "./values.js";

export interface Variables {
  get(name: string): Source | undefined;
  keys(): Iterable<Key>;
}

/** An evaluated variable. It holds wherever the names that it used still stand for the same sources. */
interface Remembered {
  value: Value;
  secrecy?: Secrecy;
  inputs: [string, Source | undefined][];
}

/** What a scope shares with all that are made from it by `with`. */
interface SharedState {
  searchPath: readonly string[];
  tracker?: SecretTracker;
  remembered?: Map<Source, Remembered>;
}

/** The variables that are being evaluated, outermost first. */
const underWay: { name: string; source: Source; shared: SharedState; used: Set<string> }[] = [];

/** Each holds every variable, so listing them would have no end. */
const ALL_VARIABLES: Key[] = ["vars", "hostvars"];

/** A computed variable, such as `group_names`, may give a new list each time. */
function sameSource(a?: Source, b?: Source): boolean {
  return a === b || (Array.isArray(a) && Array.isArray(b) && a.length === b.length && a.every((x, i) => x === b[i]));
}

export class Scope implements ScopeReader {
  #shared: SharedState;

  /** Later layers win. `searchPath` lists the folders in which lookups find files. Secrets are traced only for a `tracker`. */
  constructor(
    private readonly layers: readonly Variables[],
    options: { searchPath?: readonly string[]; tracker?: SecretTracker } = {},
  ) {
    this.#shared = { searchPath: options.searchPath ?? [], tracker: options.tracker };
  }

  get searchPath(): readonly string[] {
    return this.#shared.searchPath;
  }

  get tracker(): SecretTracker | undefined {
    return this.#shared.tracker;
  }

  with(variables: Variables): Scope {
    const child = new Scope([...this.layers, variables]);
    child.#shared = this.#shared;
    return child;
  }

  lookup(name: string): Value | undefined {
    const value = within(this.tracker, () => this.lookupSpelled(name));
    return value === undefined ? undefined : unspelled(value);
  }

  /** Like `lookup`, but a literal keeps its spelling. */
  lookupSpelled(name: string): Value | undefined {
    const source = this.sourceOf(name);
    if (typeof source !== "object" || source === null) return source;
    const known = this.#shared.remembered?.get(source);
    if (known?.inputs.every(([input, was]) => sameSource(this.#find(input), was))) return this.#use(known);
    return this.#evaluate(name, source);
  }

  /** The variable as it was defined, not evaluated. */
  sourceOf(name: string): Source | undefined {
    this.#noteUse(name);
    return this.#find(name);
  }

  names(): Set<Key> {
    return new Set(this.layers.flatMap((layer) => [...layer.keys()]));
  }

  asMap(): LazyMap {
    const keys = () => [...this.names()].filter((name) => !ALL_VARIABLES.includes(name)).map(String);
    return new LazyMap(keys, (name) => inHand(this.lookupSpelled(name)));
  }

  #find(name: string): Source | undefined {
    for (let i = this.layers.length - 1; i >= 0; i--) {
      const source = this.layers[i]?.get(name);
      if (source !== undefined) return source;
    }
    return undefined;
  }

  #noteUse(name: string): void {
    const asker = underWay.at(-1);
    if (asker?.shared === this.#shared) asker.used.add(name);
  }

  #use({ value, secrecy, inputs }: Remembered): Value {
    for (const [name] of inputs) this.#noteUse(name);
    return note(value, secrecy);
  }

  #evaluate(name: string, source: Source): Value {
    this.#refuseEndlessChain(name, source);
    const used = new Set<string>();
    underWay.push({ name, source, shared: this.#shared, used });
    try {
      const [value, secrecy] = traced(this.tracker, () => resolve(source, this));
      if (value !== source) {
        const inputs = Array.from(used, (input): Remembered["inputs"][number] => [input, this.#find(input)]);
        (this.#shared.remembered ??= new Map()).set(source, { value, secrecy, inputs });
      }
      return note(value, secrecy);
    } finally {
      underWay.pop();
      // Also after a failure: the asker may go on with a default, which then depends on what was missing.
      for (const input of used) this.#noteUse(input);
    }
  }

  #refuseEndlessChain(name: string, source: Source): void {
    const start = underWay.findIndex((outer) => outer.source === source && outer.shared === this.#shared);
    if (start >= 0) {
      const chain = [...underWay.slice(start).map((outer) => outer.name), name].join(" -> ");
      fail(`the variable "${name}" is recursive: ${chain}`, "Give the new value another name, or use set_fact.");
    }
    if (underWay.length >= LIMITS.nesting) {
      const message = `"${name}" is reached through more than the limit of ${LIMITS.nesting} nested variables`;
      fail(message, "Check for recursive variables.");
    }
  }
}
