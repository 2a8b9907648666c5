/** What a module says of itself when its tasks declare one object each. `defineResource` does the rest. */
import type { Config, Kind, Objects } from "../kinds/index.js";
import type { Change } from "../state/change.js";
import type { Need, State } from "../state/state.js";
import { Findings } from "../support/findings.js";
import type { JsonObject, Path } from "../support/json.js";
import type { Schema } from "../support/schema.js";
import type { Known } from "../support/signature.js";
import type { ClusterArgs } from "./cluster/plan.js";
import type { KeyTable } from "./config/key-table.js";
import type { ConfigRules } from "./config/merge.js";
import type { Creation } from "./config/write.js";
import type { Declarer, Fields } from "./export/draft.js";
import type { Context, Module } from "./module.js";

/** The arguments that have a meaning here. Any other that is named like a field of the kind declares that field. */
export interface ResourceArgs extends ClusterArgs {
  name: string;
  state?: string;
  project?: string;
  target?: string;
  renamed_from?: string;
}

/** One item of a task. */
export interface Task<K extends Kind, Args> {
  args: Args;
  /** The project that really holds the object. */
  project: string;
  /** The object as it is, unless it is to be created. */
  before: Objects[K] | undefined;
  state: State;
  context: Context<Args>;
}

/** The keys of `config`, where they depend on a driver. */
interface KeysByDriver<K extends Kind, Args> {
  /** As far as the task tells without a host. */
  ofTask(args: Known<Args>, findings: Findings): KeyTable;
  ofObject(object: Objects[K], state: State): KeyTable;
}

export type Rename<K extends Kind> = Change<K, never> & { after: Objects[K] };

/** `gained` holds the keys that a new object gets unasked. */
export type StandardArguments<K extends Kind> = (object: Objects[K], gained?: Config) => Fields;

type Additions<Detail> = Pick<Change<Kind, Detail>, "notes" | "effects" | "destroys" | "detail">;

/** The optional functions stand in the order in which a check calls them. `base` is the object before the task's fields are set. */
export interface Resource<K extends Kind, Args, Detail> extends Omit<
  Module<Args, Detail & Creation>,
  "name" | "needs" | "check" | "export"
> {
  kind: K;
  schema: Schema<Args>;
  keys: KeyTable | KeysByDriver<K, Args>;
  /** What to do about a field or a key that cannot change. */
  wayOut?: string;
  /** Replaces the check of `name` and `renamed_from` against what no server accepts. */
  validateName?(name: string | undefined, findings: Findings, at: Path, args: Known<Args>): void;

  /** Lists to read ahead, besides the object's own. */
  alsoNeeds?(args: Args): Need[];
  /** Refuses a task that cannot be carried out, whatever its settings. */
  requirePossible?(task: Task<K, Args>): void;
  /** A rename that is a change of its own. Without this, one change renames and updates. */
  planRename?(former: Objects[K], task: Task<K, Args>): Rename<K>;
  /** The fields of a new object that the task does not give. All others are empty. */
  initial?(task: Task<K, Args>): Partial<Objects[K]>;
  /** Arguments in the form in which the server stores them, where that is not the one in which they are written. */
  stored?(base: Objects[K], task: Task<K, Args>): JsonObject;
  /** `gained` holds the keys that the server gives a new object unasked. */
  configRules?(base: Objects[K], task: Task<K, Args>): Partial<ConfigRules> & { gained?: Config };
  /** Fields that follow from the task although no `PUT` writes them, such as an instance's status. */
  implied?(after: Objects[K], task: Task<K, Args>): Partial<Objects[K]>;
  /** Refuses, or warns of, the object as it would be, whether or not it changes. */
  review?(after: Objects[K], task: Task<K, Args>): void;
  /** The same for an object that changes. It gives what the change holds besides the object. */
  reviewChange?(after: Objects[K], task: Task<K, Args>): Additions<Detail>;
  /** Changes to what the object holds, which follow its own. */
  planParts?(after: Objects[K], task: Task<K, Args>): Change<Kind, Detail>[];
  /** For a deletion that needs more than the runner's refusal of what is in use, and its list of what is lost. */
  planDeletion?(object: Objects[K], task: Task<K, Args>): Change<K, Detail>[];

  /** The arguments of an object's exported task, if it has one. `standard` gives those that follow from its fields. A `when` among them is the task's. */
  exportArguments?(
    object: Objects[K],
    standard: StandardArguments<K>,
    state: State,
    declarer: Declarer,
  ): Fields | undefined;
}

export function keysOfObject({ keys }: AnyResource, object: Objects[Kind], state: State): KeyTable {
  return "ofObject" in keys ? keys.ofObject(object, state) : keys;
}

/** For code that serves every kind. */
export type AnyResource = Resource<Kind, ResourceArgs, object>;
