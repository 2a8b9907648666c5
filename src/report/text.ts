import { isObject, type Json } from "../support/json.js";
import type { HostResult, RunResult, TaskResult } from "../support/results.js";
import { listWords } from "../support/words.js";
import { describeChange, describeUnfinished, type IndentedLine } from "./changes.js";
import { foldHosts, isMessage, summaryOf, totalsOf } from "./fold.js";
import { type Colours, indent, joinParagraphs, printable, printableLines } from "./style.js";
import { renderTraffic } from "./traffic.js";

function marked({ mark, text, depth }: IndentedLine, colour: Colours): string {
  const paint = { "+": colour.green, "-": colour.red, "~": colour.yellow, " ": colour.dim }[mark];
  return "    ".repeat(depth) + paint(`${mark} ${printable(text)}`);
}

function valueLines(value: Json | undefined): string[] {
  return printableLines(typeof value === "string" ? value : JSON.stringify(value ?? null, null, 2));
}

function saidLines([name, value]: [string, Json | undefined]): string[] {
  const [first = "", ...rest] = valueLines(value);
  return [name === "msg" ? first : `${printable(name)}: ${first}`, ...rest];
}

function itemLines(result: Json): string[] {
  if (!isObject(result)) return [];
  const { ansible_loop_var: item, ansible_index_var: index, changed, failed, skipped, ...rest } = result;
  if (skipped) return [];
  const { attempts, failed_when_result: verdict, ...said } = rest;
  const own = Object.entries(said).filter(([name]) => name !== item && name !== index);
  return (own.length ? own : Object.entries(said)).filter(([, value]) => value !== undefined).flatMap(saidLines);
}

/** What a `debug` task prints: its message, or its variable by name, for each item. */
export function messageLines(result: Json): string[] {
  if (!isObject(result)) return [];
  const entries = Object.entries(result);
  // A lone field is the variable, even if it is called `results` or `changed`.
  if (entries.length === 1) return entries.flatMap(saidLines);
  return Array.isArray(result.results) ? result.results.flatMap(itemLines) : itemLines(result);
}

function labelled(label: string, text: string, paint: (text: string) => string): string[] {
  const [first, ...rest] = printableLines(text);
  return [`${paint(`${label}:`)} ${first}`, ...indent(rest)];
}

function taskLines(task: TaskResult, colour: Colours, isVerbose: boolean): string[] {
  const { name, status, changes, warnings, error, handled, unfinished = [] } = task;
  const failure = handled ? `${status}, ${handled}` : status;
  const body = [
    ...changes.flatMap(describeChange).map((line) => marked(line, colour)),
    ...(isMessage(task) ? messageLines(task.result) : []),
    ...warnings.flatMap((warning) => labelled("warning", warning, colour.yellow)),
    ...(error
      ? [
          ...labelled(failure, error.message, handled ? colour.yellow : colour.red),
          colour.dim(`  at ${printable(error.location)}`),
        ]
      : []),
    ...unfinished.flatMap((change) => labelled("not finished", describeUnfinished(change), colour.red)),
    ...(isVerbose && !isMessage(task) && status !== "skipped" ? valueLines(task.result).map(colour.dim) : []),
  ];
  return [printable(name) + (isVerbose || !body.length ? colour.dim(`  ${status}`) : ""), ...indent(body)];
}

function hostList(hosts: string[], all: number): string {
  return hosts.length === all && all > 8 ? `all ${all} hosts` : printable(hosts.join(", "));
}

function recapLines(hosts: [string, HostResult][], colour: Colours): string[] {
  const paints = {
    ok: colour.green,
    changed: colour.yellow,
    failed: colour.red,
    skipped: colour.cyan,
    unreachable: colour.red,
  };
  const width = hosts.reduce((widest, [name]) => Math.max(widest, name.length), 0);
  return hosts.map(([name, { recap }]) => {
    const cells = Object.entries(recap).map(([status, amount]) => {
      const paint = amount ? (paints[status as keyof typeof paints] ?? colour.yellow) : colour.dim;
      return paint(`${status}=${amount}`) + (amount < 10 ? " " : "");
    });
    return `${printable(name).padEnd(width)}  ${cells.join(" ")}`.trimEnd();
  });
}

function offlineLines(hosts: string[], colour: Colours): string[] {
  const subject = `${listWords(hosts.map(printable))} ${hosts.length > 1 ? "are" : "is"}`;
  return hosts.length ? [colour.dim(`${subject} offline: no server was read or changed.`)] : [];
}

export function renderText(result: RunResult, colour: Colours, { isVerbose = false } = {}): string {
  const hosts = Object.entries(result.hosts);
  const { changes, failed, unreachable, offline } = totalsOf(result);
  const paint = failed.length + unreachable.length ? colour.red : changes.length ? colour.yellow : colour.green;
  return joinParagraphs([
    ...foldHosts(result, { everything: isVerbose }).map(({ owners, items }) => [
      colour.bold(hostList(owners, hosts.length)),
      ...indent(items.flatMap((task) => taskLines(task, colour, isVerbose))),
    ]),
    renderTraffic(result, colour),
    (result.warnings ?? []).flatMap((warning) => labelled("warning", warning, colour.yellow)),
    hosts.length ? [colour.bold("Recap"), ...indent(recapLines(hosts, colour))] : [],
    [colour.bold(paint(printable(summaryOf(result)))), ...offlineLines(offline, colour)],
  ]);
}
