import type { RunResult, TaskResult } from "../support/results.js";
import { count, listWords } from "../support/words.js";
import { describeChange } from "./changes.js";

export interface Folded {
  hosts: string[];
  tasks: TaskResult[];
}

export function isMessage(task: TaskResult): boolean {
  return task.module === "debug" && (task.status === "ok" || task.status === "changed");
}

function isWorthShowing(task: TaskResult): boolean {
  return task.status === "changed" || task.changes.length + task.warnings.length > 0 || !!task.error || isMessage(task);
}

/**
 * The tasks that have something to say, each once, under all the hosts on which it says the same.
 * With `everything`, also the quiet ones, and results count in telling hosts apart.
 */
export function foldHosts(result: RunResult, { everything = false } = {}): Folded[] {
  const distinct = new Map<string, { task: TaskResult; hosts: string[]; position: number }>();
  for (const [host, { tasks }] of Object.entries(result.hosts)) {
    const repeats = new Map<string, number>();
    for (const [position, task] of tasks.entries()) {
      if (!everything && !isWorthShowing(task)) continue;
      // Two objects differ in what their servers added to them; their diffs need not.
      const said = JSON.stringify({
        ...task,
        changes: task.changes.map(describeChange),
        result: everything || isMessage(task) ? task.result : null,
      });
      repeats.set(said, (repeats.get(said) ?? 0) + 1);
      const key = `${repeats.get(said)}${said}`;
      const entry = distinct.get(key) ?? { task, hosts: [], position };
      distinct.set(key, entry);
      entry.hosts.push(host);
    }
  }
  const groups = new Map<string, Folded>();
  for (const { task, hosts } of [...distinct.values()].sort((a, b) => a.position - b.position)) {
    const group = groups.get(hosts.join("\n")) ?? { hosts, tasks: [] };
    groups.set(hosts.join("\n"), group);
    group.tasks.push(task);
  }
  return [...groups.values()].sort((a, b) => b.hosts.length - a.hosts.length);
}

export interface Totals {
  /** Changes by action, over all hosts. */
  actions: Map<string, number>;
  changes: number;
  hosts: number;
  failed: string[];
  unreachable: string[];
}

export function totalsOf({ hosts }: RunResult): Totals {
  const actions = new Map<string, number>();
  const changes = Object.values(hosts).flatMap(({ tasks }) => tasks.flatMap((task) => task.changes));
  for (const { action } of changes) actions.set(action, (actions.get(action) ?? 0) + 1);
  const having = (status: "failed" | "unreachable") =>
    Object.entries(hosts)
      .filter(([, { recap }]) => recap[status])
      .map(([name]) => name);
  return {
    actions,
    changes: changes.length,
    hosts: Object.keys(hosts).length,
    failed: having("failed"),
    unreachable: having("unreachable"),
  };
}

const PAST: Record<string, string> = { copy: "copied", run: "run" };

/** `Plan: 4 to create and 1 to update. 1 host would fail.` */
export function summaryOf(result: RunResult): string {
  const { actions, failed, unreachable } = totalsOf(result);
  const isPlan = result.mode === "plan";
  const parts = [...actions].map(
    ([action, amount]) => `${amount} ${isPlan ? `to ${action}` : (PAST[action] ?? `${action}d`)}`,
  );
  const isWhole = !failed.length && !unreachable.length && !result.interrupted;
  const nothing = isWhole ? "Nothing to change." : isPlan ? "No changes planned." : "No changes were made.";
  return [
    ...(result.interrupted ? ["Interrupted."] : []),
    parts.length ? `${isPlan ? "Plan" : "Applied"}: ${listWords(parts)}.` : nothing,
    ...(failed.length ? [`${count(failed.length, "host")} ${isPlan ? "would fail" : "failed"}.`] : []),
    ...(unreachable.length ? [`${count(unreachable.length, "host")} could not be reached.`] : []),
  ].join(" ");
}
