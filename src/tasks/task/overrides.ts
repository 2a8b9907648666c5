/** The keywords that overrule what a module reports. */
import type { Task } from "../../playbook/index.js";
import type { Source } from "../../template/index.js";
import { isResource } from "../is-resource.js";
import { hasChanged, type Outcome, outcome, registered } from "../outcome.js";

/** Whether conditions hold, given this outcome as the registered result; undefined if a plan cannot tell. */
export type ConditionCheck = (conditions: Source[], outcome: Outcome) => Promise<boolean | undefined>;

async function withChangedWhen(own: Outcome, task: Task, check: ConditionCheck): Promise<Outcome> {
  const changed = task.changedWhen && (await check(task.changedWhen, own));
  if (changed === undefined) return own;
  // A command's only change is that it ran; a resource's changes are facts, whatever the task is said to be.
  const changes = changed || isResource(task.signature) ? own.changes : [];
  return { ...own, changes, status: own.error ? "failed" : changed ? "changed" : "ok" };
}

async function withFailedWhen(own: Outcome, { failedWhen }: Task, check: ConditionCheck): Promise<Outcome> {
  const failed = failedWhen && (await check(failedWhen, own));
  if (failed === undefined) return own;
  const result = { msg: registered(own).msg, ...own.result, failed_when_result: failed };
  if (failed)
    return { ...own, result, status: "failed", error: own.error ?? { message: "its failed_when condition holds" } };
  return { ...own, result, status: hasChanged(own) ? "changed" : "ok", error: undefined };
}

export async function applyOverrides(own: Outcome, task: Task, check: ConditionCheck): Promise<Outcome> {
  if (own.status === "skipped" || own.status === "unreachable") return own;
  return withFailedWhen(await withChangedWhen(own, task, check), task, check);
}

/** `check_mode: true`: no apply will make these changes, so no report lists them as changes. */
export function onlyPlanned(own: Outcome): Outcome {
  const notes = own.changes.map(({ action, id }) => `not applied, because of check_mode: ${action} ${id}`);
  if (own.isOpaque && own.changes.length) return outcome("skipped", { warnings: notes });
  return { ...own, changes: [], warnings: [...own.warnings, ...notes] };
}
