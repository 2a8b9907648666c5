/** The file of `plan --out`. docs/formats.md describes it. */
import { createHash, randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { relative } from "node:path";
import { differences } from "../support/differences.js";
import { InputError } from "../support/errors.js";
import { writeWhole } from "../support/files.js";
import { canonical, isObject, type Json, type JsonObject } from "../support/json.js";
import type { HostResult, RunResult } from "../support/results.js";
import { fingerprintSecret, sameSecret } from "../support/secrets.js";
import { readStored } from "../support/stored.js";
import type { Setup } from "./setup.js";

const WHAT = { name: "saved plan", version: 1, fix: "Make one with `lxplay plan --out FILE`." };

type Reviewed = { changes: JsonObject[]; traffic: JsonObject[] };

export interface SavedPlan {
  format_version: 1;
  created_at: string;
  call: { playbook: string; inventory: string[]; limit?: string; tags?: string[]; skip_tags?: string[] };
  hosts: Record<string, Reviewed>;
  /** Of the changes with their secrets, where masking hid any. */
  fingerprint?: string;
}

/** What a review vouches for. Wording is left out: a later release may put the same change in other words. */
function reviewedPart({ tasks, traffic }: HostResult): Reviewed {
  const changes = tasks
    .flatMap((task) => task.changes)
    .map(({ action, kind, id, before, after }) => ({ action, kind, id, before, after }));
  return JSON.parse(JSON.stringify({ changes, traffic: traffic.map(({ notes, ...flows }) => flows) })) as Reviewed;
}

function reviewedParts({ hosts }: RunResult): Record<string, Reviewed> {
  return Object.fromEntries(Object.entries(hosts).map(([name, host]) => [name, reviewedPart(host)]));
}

function digestOf(result: RunResult): string {
  const busy = Object.entries(reviewedParts(result)).filter(([, { changes }]) => changes.length);
  return createHash("sha256")
    .update(canonical(Object.fromEntries(busy)))
    .digest("hex");
}

export function savePlan(
  file: string,
  plan: { playbook: string; setup: Setup; at: Date; raw: RunResult; shown: RunResult },
): void {
  const { inventory, limit, tags, skipTags } = plan.setup.options;
  const portable = (path: string) => (existsSync(path) ? relative(".", path) || "." : path);
  const digest = digestOf(plan.raw);
  const saved: SavedPlan = {
    format_version: 1,
    created_at: plan.at.toISOString(),
    call: { playbook: portable(plan.playbook), inventory: inventory.map(portable), limit, tags, skip_tags: skipTags },
    hosts: reviewedParts(plan.shown),
    ...(digest !== digestOf(plan.shown) && { fingerprint: fingerprintSecret(digest, randomBytes(8).toString("hex")) }),
  };
  writeWhole(file, `${JSON.stringify(saved, null, 2)}\n`);
}

export function loadPlan(file: string): SavedPlan {
  const stored = readStored(file, WHAT);
  const { call, hosts, created_at: time, fingerprint = "" } = stored;
  const isTexts = (value: Json | undefined) => Array.isArray(value) && value.every((item) => typeof item === "string");
  const isObjects = (value: Json | undefined) => Array.isArray(value) && value.every(isObject);
  const isWhole =
    isObject(call) &&
    isTexts([call.playbook ?? null, call.limit ?? "", fingerprint]) &&
    [call.inventory, call.tags ?? [], call.skip_tags ?? []].every(isTexts) &&
    typeof time === "string" &&
    !Number.isNaN(Date.parse(time)) &&
    isObject(hosts) &&
    Object.values(hosts).every((host) => isObject(host) && isObjects(host.changes) && isObjects(host.traffic));
  if (!isWhole) throw new InputError({ message: `${file} is not a saved plan, or is damaged`, fix: WHAT.fix });
  return stored as unknown as SavedPlan;
}

function compare(reviewed: JsonObject[], current: JsonObject[], titleFields: string[]): string[] {
  const byTitle = (entries: JsonObject[]) => {
    const groups = new Map<string, JsonObject[]>();
    for (const entry of entries) {
      const title = titleFields.map((field) => entry[field] as string).join(" ");
      groups.set(title, [...(groups.get(title) ?? []), entry]);
    }
    return groups;
  };
  const [was, is] = [byTitle(reviewed), byTitle(current)];
  const show = (value?: Json) => (value === undefined ? "unset" : JSON.stringify(value).replace(/^(.{200}).+/s, "$1…"));
  return [...new Set([...was.keys(), ...is.keys()])].flatMap((title) => {
    const [before = [], after = []] = [was.get(title), is.get(title)];
    if (before.length !== after.length)
      return `${title}: ${before.length > after.length ? "reviewed, but no longer planned" : "not reviewed"}`;
    return before
      .flatMap((entry, index) => differences(entry, after[index]))
      .map((moved) => `${title}: ${moved.path.join(" ")} was ${show(moved.before)} and is now ${show(moved.after)}`);
  });
}

/** For each host whose plan is no longer the saved one, what has moved. */
export function whatMoved(saved: SavedPlan, raw: RunResult, shown: RunResult): Map<string, string[]> {
  const current = new Map(Object.entries(reviewedParts(shown)));
  const reviewed = new Map(Object.entries(saved.hosts));
  const moved = new Map<string, string[]>();
  for (const name of new Set([...current.keys(), ...reviewed.keys()])) {
    const [was, is] = [reviewed.get(name), current.get(name)];
    const lines = [
      ...compare(was?.changes ?? [], is?.changes ?? [], ["action", "id"]),
      ...compare(was?.traffic ?? [], is?.traffic ?? [], ["target", "direction", "project"]).map(
        (line) => `traffic of ${line}`,
      ),
    ];
    if (lines.length) moved.set(name, lines);
  }
  if (moved.size || !saved.fingerprint || sameSecret(digestOf(raw), saved.fingerprint)) return moved;
  const busy = [...current].filter(([, { changes }]) => changes.length);
  return new Map(busy.map(([name]) => [name, ["a secret, or a value hidden by no_log, is not the reviewed one"]]));
}

/** The result of an apply that was refused: the plan's failures stand, and nothing has changed. */
export function refusal(file: string, shown: RunResult, moved: Map<string, string[]>): RunResult {
  const hosts = [...new Set([...Object.keys(shown.hosts), ...moved.keys()])].map((name): [string, HostResult] => {
    const tasks = (shown.hosts[name]?.tasks ?? [])
      .filter(({ error, handled }) => error && !handled)
      .map((task) => ({ ...task, changes: [] }));
    const lines = moved.get(name);
    if (lines && !tasks.length) {
      const message = ["the plan is no longer the reviewed one:", ...lines, "Plan again, and review that."].join("\n");
      tasks.push({
        name: "saved plan",
        module: "plan",
        status: "failed",
        warnings: [],
        error: { message, location: `${file}:1:1` },
        result: {},
        changes: [],
      });
    }
    const having = (status: string) => tasks.filter((task) => task.status === status).length;
    const recap = { ok: 0, changed: 0, failed: having("failed"), skipped: 0, unreachable: having("unreachable") };
    return [name, { recap, tasks, traffic: [] }];
  });
  return {
    ...shown,
    hosts: Object.fromEntries(hosts),
    warnings: [...(shown.warnings ?? []), "nothing was written to any host"],
  };
}
