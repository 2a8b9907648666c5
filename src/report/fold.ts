import { append, groupByKey } from "../support/maps.js";
import type { HostResult, RunResult, TaskResult } from "../support/results.js";
import { count, listSome, listWords } from "../support/words.js";
import { describeChange, describeUnfinished } from "./changes.js";
import { interleave, type SharedItems } from "./interleave.js";

export function isMessage(task: TaskResult): boolean {
  return task.module === "debug" && (task.status === "ok" || task.status === "changed");
}

function isWorthShowing(task: TaskResult): boolean {
  const { status, changes, warnings, unfinished = [], error } = task;
  return status === "changed" || changes.length + warnings.length + unfinished.length > 0 || !!error || isMessage(task);
}

/** What a host's tasks say, each under a key that is equal for the same words on another host. */
function entriesOf(tasks: TaskResult[], everything: boolean): [string, TaskResult][] {
  const repeats = new Map<string, number>();
  return tasks.map((task) => {
    // Two objects differ in what their servers added to them; their diffs need not.
    const said = JSON.stringify({
      ...task,
      changes: task.changes.map(describeChange),
      result: everything || isMessage(task) ? task.result : null,
    });
    repeats.set(said, (repeats.get(said) ?? 0) + 1);
    return [`${repeats.get(said)}${said}`, task];
  });
}

/**
 * The tasks that have something to say, each under all the hosts on which it says the same, and for every host in the
 * order in which they run. With `everything`, also the quiet ones, and results count in telling hosts apart.
 */
export function foldHosts(result: RunResult, { everything = false } = {}): SharedItems<TaskResult>[] {
  const hosts = Object.entries(result.hosts)
    .map(([name, { tasks }]) => [name, everything ? tasks : tasks.filter(isWorthShowing)] as const)
    .filter(([, tasks]) => tasks.length);
  // A lone host has nothing to be compared with, which spares describing each change twice.
  if (hosts.length === 1) return hosts.map(([name, items]) => ({ owners: [name], items }));
  return interleave(new Map(hosts.map(([name, tasks]) => [name, entriesOf(tasks, everything)])));
}

/** The changes of all hosts, and the names of the hosts that failed, were unreachable or are offline. */
export function totalsOf({ hosts }: RunResult) {
  const namesOf = (fits: (host: HostResult) => unknown) =>
    Object.entries(hosts).flatMap(([name, host]) => (fits(host) ? [name] : []));
  return {
    changes: Object.values(hosts).flatMap(({ tasks }) => tasks.flatMap((task) => task.changes)),
    failed: namesOf(({ recap }) => recap.failed),
    unreachable: namesOf(({ recap }) => recap.unreachable),
    offline: namesOf(({ offline }) => offline),
  };
}

const PAST: Record<string, string> = { restart: "restarted", copy: "copied", run: "run" };

/** Each text that `textsOf` finds in a task, with the hosts on which it does. */
export function hostsByText({ hosts }: RunResult, textsOf: (task: TaskResult) => string[]): Map<string, string[]> {
  const found = new Map<string, string[]>();
  for (const [host, { tasks }] of Object.entries(hosts))
    for (const text of tasks.flatMap(textsOf)) append(found, text, host);
  return found;
}

/** `Plan: 4 to create and 1 to update. 1 host would fail.` */
export function summaryOf(result: RunResult): string {
  const { changes, failed, unreachable } = totalsOf(result);
  const isPlan = result.mode === "plan";
  const parts = [...groupByKey(changes, ({ action }) => action)].map(
    ([action, { length }]) => `${length} ${isPlan ? `to ${action}` : (PAST[action] ?? `${action}d`)}`,
  );
  const isWhole = !failed.length && !unreachable.length && !result.interrupted;
  const nothing = isWhole ? "Nothing to change." : isPlan ? "No changes planned." : "No changes were made.";
  const begun = hostsByText(result, ({ unfinished = [] }) => unfinished.map(describeUnfinished));
  const unfinished = [...begun].map(([text, names]) => `on ${listSome(names)}, ${text}`);
  return [
    ...(result.interrupted ? ["Interrupted."] : []),
    ...(parts.length ? [`${isPlan ? "Plan" : "Applied"}: ${listWords(parts)}.`] : unfinished.length ? [] : [nothing]),
    ...(unfinished.length ? [`Begun and not finished: ${listSome(unfinished, (all) => all.join("; "))}.`] : []),
    ...(failed.length ? [`${count(failed.length, "host")} ${isPlan ? "would fail" : "failed"}.`] : []),
    ...(unreachable.length ? [`${count(unreachable.length, "host")} could not be reached.`] : []),
  ].join(" ");
}
