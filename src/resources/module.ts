import type { Api } from "../daemon/api.js";
import type { LiveHost } from "../daemon/host.js";
import type { Kind } from "../kinds/index.js";
import type { Rule } from "../rules/rule.js";
import type { Change } from "../state/change.js";
import type { Delta } from "../state/delta.js";
import type { Need, State } from "../state/state.js";
import type { TaskError } from "../support/errors.js";
import type { Json, JsonObject } from "../support/json.js";
import type { Schema } from "../support/schema.js";
import type { Known, Signature } from "../support/signature.js";
import { Declarer, type Section } from "./export/draft.js";

/** Shows how far a long read or write has come. */
export type Progress = (label: string, done: number, total: number) => void;

/** A fact that no list holds, such as a file's hash. It is fetched once for each input, and a failure is kept too. */
export interface Probe<Input extends Json, Output> {
  /** Once for the whole run, for each host (and again after a command has run), or for each task on a host. */
  per: "run" | "host" | "task";
  /** `host` is the task's own; it is absent for a probe of the whole run, and offline. `onExit` registers a clean-up. */
  fetch(input: Input, tools: { host?: LiveHost; progress: Progress; onExit(clean: () => void): void }): Promise<Output>;
}

/** All that a check may know besides its arguments and the state. */
export interface Context<Args = unknown> {
  /** One instant for the whole run. */
  now: Date;
  /** When the saved plan that is being applied was made, else `now`. Names that come from the time use this. */
  plannedAt: Date;
  /** The arguments of every item of the task's loop, this one included. */
  siblings: readonly Args[];
  /** The arguments of every task of this module in the playbook, run or not, as far as they can be worked out now. */
  inPlaybook(): readonly Known<Args>[];
  /** Folders in which a relative `src` is looked for, in order. */
  searchPath: readonly string[];
  warn: (message: string) => void;
  /** If the fact is not fetched yet this throws, and the check runs again once it is. */
  learn: <Input extends Json, Output>(probe: Probe<Input, Output>, input: Input) => Output;
  /** Holds the changes of this check to one more rule, such as one that has to look at the host. */
  enforce: (rule: Rule) => void;
  /** Claims something outside the server, such as a Ceph pool. Gives a host of another server that claims it too. */
  claim(resource: string): string | undefined;
}

export interface Writer extends LiveHost {
  progress: Progress;
}

export interface CheckResult<Detail = unknown> {
  /** In the order of writing. The writing of them stops at the first that fails. */
  changes: Change<Kind, Detail>[];
  /** The id of the object that the task declares, changed or not: hosts of one server must agree on it. */
  declaredId?: string;
}

/** What a task waits for after its writes, such as an instance's address. */
export interface Condition {
  /** Looks once. It gives fields for `register` if the condition holds, and throws if it never will. */
  look(api: Api): Promise<JsonObject | undefined>;
  seconds: number;
  /** The failure once they have passed. */
  timedOut(): TaskError;
  /** The fields for `register` while a plan cannot know them. */
  planned: JsonObject;
  /** The task's changes have no bearing on it, so a plan may look now. */
  isUnaffected: boolean;
}

/** A module's part of an exported playbook, which stands where `kind` does in the list of kinds. */
export interface Exporter {
  kind: Kind;
  sectionOf(state: State, declarer: Declarer): Section;
}

/** A resource module. Only `prepare` and `apply` write, and only the runner calls them. */
export interface Module<Args = unknown, Detail = unknown> extends Signature<Args> {
  /** The lists that `check` will look at, to be read ahead and together. One left out only costs a round trip. */
  needs(args: Args): Need[];

  /**
   * Pure: the changes that bring `state` to what `args` declare. `validate` has passed.
   * Throws a `TaskError` for whatever would fail. Never catch other errors: they ask the runner for more facts.
   */
  check(args: Args, state: State, context: Context<Args>): CheckResult<Detail>;

  /** The items of one loop may name each other in any order: `check` and `prepare` see to that, and not the runner. */
  ordersOwnReferences?: true;

  /** Fields for `register`, from the state after the changes. */
  result?(args: Args, state: State): JsonObject;

  /** What the task waits for, whether or not it has changed anything. */
  awaited?(args: Args, state: State, changes: readonly Change[]): Condition | undefined;

  /** What the user is shown of a change, where the objects themselves are not the best account of it. */
  diff?(change: Change<Kind, Detail>): { before: JsonObject | null; after: JsonObject | null };

  /** Runs once before the changes of all of a task's items are written. */
  prepare?(changes: readonly Change<Kind, Detail>[], host: Writer): Promise<void>;

  /**
   * Writes one change; the default is `writeChange`. If an answer is lost and reading back shows that the change did
   * not happen, it is called again, so one of several requests must allow for finding its earlier ones done.
   */
  apply?(change: Change<Kind, Detail>, host: Writer): Promise<void>;

  /** After `apply` has failed: what it has left besides the change's own objects, in words. */
  leftovers?(change: Change<Kind, Detail>, host: Writer): Promise<string[]>;

  /**
   * Whether the change may be written beside others of the task that touch other objects. The default is no.
   * Text names a group, and the change then overlaps only with neighbours of that group.
   */
  isIndependent?(change: Change<Kind, Detail>): boolean | string;

  /** How many such changes are written at once, if they spend their time in the server's operations. */
  parallelWrites?: number;

  /** After a write, whether a value that the server rewrote still is what was planned. Equal sizes always are. */
  accepts?(delta: Delta, actual: Json | undefined): boolean;

  export?: Exporter | Exporter[];
}

/** Infers the arguments' type from the schema. */
export function defineModule<Args, Detail = never>(module: Module<Args, Detail> & { schema: Schema<Args> }): Module {
  return module;
}
