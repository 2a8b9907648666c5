import { existsSync } from "node:fs";
import { factsOf, stateFrom, withoutSecrets } from "../state/facts.js";
import type { State } from "../state/state.js";
import { ownValue } from "../support/differences.js";
import { InputError, TaskError } from "../support/errors.js";
import { writeWhole } from "../support/files.js";
import { isObject, type JsonObject, sameJson } from "../support/json.js";
import { withLock } from "../support/lock.js";
import { readStored } from "../support/stored.js";
import { didYouMean, listWords } from "../support/words.js";
import { withFingerprints, withVaultValues } from "../masking/fingerprints.js";
import type { Setup } from "../tasks/setup.js";

const WHAT = { name: "state file", version: 1, fix: "Make one with `lxplay facts`, or delete it to start empty." };

function load(path: string): JsonObject & { hosts: JsonObject } {
  const stored = existsSync(path) ? readStored(path, WHAT) : { format_version: WHAT.version, hosts: {} };
  const { hosts } = stored;
  if (!isObject(hosts)) throw new InputError({ message: `the state file ${path} has no "hosts"`, fix: WHAT.fix });
  return { ...stored, hosts };
}

/** The file behind one or more offline hosts: what `facts` prints. */
export class StateFile {
  readonly #hosts: JsonObject;
  readonly #opened = new Map<string, State>();

  constructor(
    private readonly path: string,
    private readonly setup: Setup,
  ) {
    this.#hosts = load(path).hosts;
  }

  /** The facts of a single host serve under any name, unless the inventory has a host of their own name. */
  open(host: string, inventory: readonly string[]): State {
    const [only, ...others] = Object.keys(this.#hosts);
    const isFree = only !== undefined && !others.length && !inventory.includes(only) && !this.#opened.has(only);
    const name = isFree ? only : host;
    if (!Object.hasOwn(this.#hosts, name)) this.#warnOfMissing(name);
    const facts = Object.hasOwn(this.#hosts, name) ? this.#hosts[name] : {};
    try {
      if (!isObject(facts)) throw new TaskError("not an object");
      const state = stateFrom(withVaultValues(facts, this.setup));
      this.#opened.set(name, state);
      return state;
    } catch (error) {
      if (!(error instanceof TaskError)) throw error;
      throw new InputError({ message: `the facts of ${name} in ${this.path} are damaged`, fix: WHAT.fix });
    }
  }

  /** Writes the given states back, and leaves the file's other hosts as they are now: another run may have saved. */
  async save(changed: ReadonlySet<State>): Promise<void> {
    const entries = [...this.#opened].filter(([, state]) => changed.has(state));
    if (!entries.length) return;
    const sealed = (state: State) => withFingerprints(withoutSecrets(factsOf(state)), this.setup.secrets);
    const written = Object.fromEntries(entries.map(([name, state]) => [name, sealed(state)]));
    // One lock for all state files, since a file has many names and is saved in a moment.
    await withLock("state files", () => {
      const stored = load(this.path);
      this.#requireUnchanged(stored.hosts, written);
      writeWhole(this.path, `${JSON.stringify({ ...stored, hosts: { ...stored.hosts, ...written } }, null, 2)}\n`);
    });
  }

  /** A misspelt path or host must not pass for a host that holds nothing. */
  #warnOfMissing(host: string): void {
    const { path } = this;
    if (!existsSync(path)) {
      this.setup.warnings.add(`there is no state file ${path}, so its hosts start empty. An apply creates it.`);
      return;
    }
    const guess = didYouMean(host, Object.keys(this.#hosts));
    this.setup.warnings.add(
      `the state file ${path} has no host ${host}, so it starts empty.${guess ? ` ${guess}` : ""}`,
    );
  }

  #requireUnchanged(current: JsonObject, written: JsonObject): void {
    const moved = Object.keys(written).filter(
      (name) => ![this.#hosts, written].some((hosts) => sameJson(ownValue(hosts, name), ownValue(current, name))),
    );
    if (!moved.length) return;
    throw new TaskError(`something else changed ${listWords(moved)} in ${this.path} meanwhile, so it was not written`, {
      fix: "Run again.",
    });
  }
}
