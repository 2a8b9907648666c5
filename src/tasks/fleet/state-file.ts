import { existsSync } from "node:fs";
import { factsOf, stateFrom, withoutSecrets } from "../../host/facts.js";
import type { State } from "../../host/state.js";
import { InputError, TaskError } from "../../support/errors.js";
import { writeWhole } from "../../support/files.js";
import { isObject, type JsonObject } from "../../support/json.js";
import { readStored } from "../../support/stored.js";

const WHAT = { name: "state file", version: 1, fix: "Make one with `lxplay facts`, or delete it to start empty." };

/** The file behind one or more offline hosts: what `facts` prints. */
export class StateFile {
  readonly #stored: JsonObject;
  readonly #hosts: JsonObject;
  readonly #opened = new Map<string, State>();

  constructor(private readonly path: string) {
    this.#stored = existsSync(path) ? readStored(path, WHAT) : { format_version: WHAT.version, hosts: {} };
    const { hosts } = this.#stored;
    if (!isObject(hosts)) throw new InputError({ message: `the state file ${path} has no "hosts"`, fix: WHAT.fix });
    this.#hosts = hosts;
  }

  /** The facts of a single host serve under any name, unless the inventory has a host of their own name. */
  open(host: string, inventory: readonly string[]): State {
    const [only, ...others] = Object.keys(this.#hosts);
    const isFree = only !== undefined && !others.length && !inventory.includes(only) && !this.#opened.has(only);
    const name = isFree ? only : host;
    const facts = Object.hasOwn(this.#hosts, name) ? this.#hosts[name] : {};
    try {
      if (!isObject(facts)) throw new TaskError("not an object");
      const state = stateFrom(facts);
      this.#opened.set(name, state);
      return state;
    } catch (error) {
      if (!(error instanceof TaskError)) throw error;
      throw new InputError({ message: `the facts of ${name} in ${this.path} are damaged`, fix: WHAT.fix });
    }
  }

  /** Writes the given states back, and leaves the file's other hosts as they are. */
  save(changed: ReadonlySet<State>): void {
    const entries = [...this.#opened].filter(([, state]) => changed.has(state));
    if (!entries.length) return;
    const written = Object.fromEntries(entries.map(([name, state]) => [name, withoutSecrets(factsOf(state))]));
    writeWhole(this.path, `${JSON.stringify({ ...this.#stored, hosts: { ...this.#hosts, ...written } }, null, 2)}\n`);
  }
}
