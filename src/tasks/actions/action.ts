import { locateArgument, type Mapping, type Play, type Task } from "../../playbook/index.js";
import { TaskError } from "../../support/errors.js";
import type { Schema } from "../../support/schema.js";
import type { Signature } from "../../support/signature.js";
import type { Scope, Source } from "../../template/index.js";
import type { Outcome } from "../outcome.js";
import type { Mode, Run } from "../run.js";
import type { Endpoint } from "../servers/endpoint.js";

/** One item of a task, on one host. */
export interface Call {
  run: Run;
  play: Play;
  task: Task;
  scope: Scope;
  /** The loop's variables. */
  item: Mapping;
  mode: Mode;
  endpoint(): Endpoint;
}

/** A module that manages no resource, but acts on the run itself. */
export interface Action<Args = unknown> extends Signature<Args> {
  /** Its arguments are variables, which it evaluates itself. */
  takesVariables?: true;
  /** Evaluation belongs before the first `await`: it is repeated if it meets facts that are still being read. */
  run(args: Args, call: Call): Outcome | Promise<Outcome>;
}

export function defineAction<Args>(action: Action<Args> & { schema: Schema<Args> }): Action {
  return action;
}

/** An argument that is an expression. It must stand in the playbook: text from anywhere else is never evaluated. */
export function writtenArgument(task: Task, name: string): Source {
  const layer = task.args.findLast((args) => args instanceof Map && args.has(name)) as Mapping | undefined;
  if (layer) return layer.get(name) ?? null;
  const fix = `Write "${name}:" in the task itself.`;
  throw new TaskError(`${name} cannot come from a variable`, { fix, location: locateArgument(task) });
}
