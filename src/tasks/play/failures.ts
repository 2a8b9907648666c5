import type { Task } from "../../playbook/index.js";
import { fromJson } from "../../template/index.js";
import type { FinishedTask, HostRun } from "../host-run.js";
import type { Pass } from "../pass.js";

/** `culprit` is the host whose failure it is. If a plan foresees it for certain, an apply will fail too. */
export function fail(host: HostRun, task: Task, done: FinishedTask, { isRescued = false, culprit = host } = {}): void {
  host.failure = [task, done];
  if (!isRescued && !host.hiddenBy && !culprit.hiddenBy) host.willFail = true;
}

/** Lets a failed host go on, and tells it what failed. */
export function rescue(host: HostRun, pass: Pass): void {
  if (!host.failure) return;
  const [task, done] = host.failure;
  host.facts.set("ansible_failed_task", fromJson({ name: done.name, action: task.signature.name }));
  host.facts.set("ansible_failed_result", pass.registeredValue(host.name, task, done));
  host.failure = undefined;
}

/** Lets hosts that have failed take part, and leaves them failed. */
export async function despiteFailures(hosts: HostRun[], work: () => Promise<void>): Promise<void> {
  const failures = hosts.map(({ failure }) => failure);
  for (const host of hosts) host.failure = undefined;
  await work();
  for (const [index, host] of hosts.entries()) host.failure ??= failures[index];
}
