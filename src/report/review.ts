/** A run in the parts that the Markdown and HTML reports share: what a reviewer must see, and the detail. */
import type { Recap, RunResult, TaskResult } from "../support/results.js";
import { count } from "../support/words.js";
import { describeChange, describeUnfinished, type IndentedLine } from "./changes.js";
import { foldHosts, isMessage, summaryOf, totalsOf } from "./fold.js";
import { printable, printableLines } from "./style.js";
import { messageLines } from "./text.js";
import { listTersely } from "./traffic-words.js";

/** A failure or a warning. */
export interface Notice {
  /** The task and its hosts; empty for the run as a whole. */
  title: string;
  lines: string[];
}

export interface TaskDetail {
  name: string;
  status: string;
  lines: IndentedLine[];
}

export interface Review {
  title: string;
  summary: string;
  outcome: "failed" | "changed" | "ok";
  /** Says which hosts are offline, or is empty. */
  offline: string;
  failures: Notice[];
  warnings: Notice[];
  details: { hosts: string; size: string; tasks: TaskDetail[] }[];
  recap: (Recap & { name: string })[];
}

function errorLines({ error, status, handled, unfinished = [] }: TaskResult): string[] {
  const left = unfinished.map((change) => printable(`not finished: ${describeUnfinished(change)}`));
  if (!error) return left;
  const label = handled ? `${status}, ${handled}` : status;
  return [
    ...printableLines(`${label}: ${error.message}`),
    ...(error.location ? [`at ${printable(error.location)}`] : []),
    ...left,
  ];
}

function detailOf(task: TaskResult): TaskDetail {
  const changes = task.changes.flatMap(describeChange).map((line) => ({ ...line, text: printable(line.text) }));
  const messages = isMessage(task) ? messageLines(task.result) : [];
  const lines = [...changes, ...messages.map((text) => ({ mark: " " as const, text, depth: 0 }))];
  return { name: printable(task.name), status: task.status, lines };
}

export function reviewOf(result: RunResult): Review {
  const groups = foldHosts(result).map(({ owners, items }) => ({
    hosts: printable(listTersely(owners)),
    tasks: items,
  }));
  const notices = (linesOf: (task: TaskResult) => string[]) =>
    groups
      .flatMap(({ hosts, tasks }) =>
        tasks.map((t) => ({ title: `${printable(t.name)} (${hosts})`, lines: linesOf(t) })),
      )
      .filter(({ lines }) => lines.length > 0);
  const details = groups.map(({ hosts, tasks }) => ({
    hosts,
    size: count(tasks.flatMap((task) => task.changes).length, "change"),
    tasks: tasks.map(detailOf).filter(({ lines, status }) => lines.length > 0 || status === "changed"),
  }));

  const { changes, failed, unreachable, offline } = totalsOf(result);
  const offlineHosts = listTersely(offline.map(printable));
  return {
    title: `lxplay ${result.mode}`,
    summary: printable(summaryOf(result)),
    outcome:
      failed.length + unreachable.length > 0 || result.interrupted ? "failed" : changes.length ? "changed" : "ok",
    offline: offline.length > 0 ? `Offline, so no server was read or changed: ${offlineHosts}.` : "",
    failures: notices((task) => (task.handled ? [] : errorLines(task))),
    warnings: [
      ...(result.warnings ?? []).map((warning) => ({ title: "", lines: printableLines(warning) })),
      ...notices((task) => [...(task.handled ? errorLines(task) : []), ...task.warnings.flatMap(printableLines)]),
    ],
    details: details.filter(({ tasks }) => tasks.length > 0),
    recap: Object.entries(result.hosts).map(([name, { recap }]) => ({ ...recap, name: printable(name) })),
  };
}
