import type { Task } from "../../playbook/index.js";
import { describeProblem, formatLocation } from "../../support/errors.js";
import type { TaskResult } from "../../support/results.js";
import type { FinishedTask, HostRun } from "../host-run.js";
import { hasChanged, registered } from "../outcome.js";

function taskResult(task: Task, done: FinishedTask): TaskResult {
  const { name, status, error, changes, unfinished } = done;
  const module = task.signature.name;
  if (done.isWithheld)
    return { name, module, status: "skipped", warnings: [], result: { changed: false, skipped: true }, changes: [] };
  return {
    name,
    module,
    status,
    warnings: [...new Set(done.warnings)],
    ...(error && {
      error: { message: describeProblem(error), location: formatLocation(error.location ?? task.location) },
    }),
    result: module === "debug" && (status === "ok" || status === "changed") ? done.result : registered(done),
    changes,
    ...(unfinished?.length && { unfinished }),
  };
}

/** Ansible counts each file that an include brings in, and no role. */
function weightOf({ signature, included }: Task, { status, inclusions = [] }: FinishedTask): number {
  if (!included || status !== "ok") return 1;
  return signature.name === "include_tasks" ? inclusions.length : 0;
}

/** Adds a task to a host's report, and counts it as Ansible does. */
export function record(host: HostRun, task: Task, done: FinishedTask, isRescued: boolean): void {
  const { recap } = host;
  const result = taskResult(task, done);
  const { status } = result;
  if (task.signature.name === "meta" && !result.error) return;
  if (result.error && done.isIgnored) {
    result.handled = "ignored";
    recap.ignored = (recap.ignored ?? 0) + 1;
    recap.ok++;
    if (hasChanged(done)) recap.changed++;
  } else if (status === "failed" && isRescued) {
    result.handled = "rescued";
    recap.rescued = (recap.rescued ?? 0) + 1;
  } else {
    recap[status] += weightOf(task, done);
    if (status === "changed") recap.ok++;
  }
  host.tasks.push(result);
  host.origins.set(result, { task, isPrivate: done.isPrivate });
}
