/** The file of `plan --out`. docs/formats.md describes it. */
import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { relative } from "node:path";
import { sha256Of } from "../../support/digest.js";
import { InputError } from "../../support/errors.js";
import { writeWhole } from "../../support/files.js";
import { canonical, isObject, type Json, type JsonObject, sameJson } from "../../support/json.js";
import type { ChangeResult, HostResult, RunResult } from "../../support/results.js";
import { fingerprintSecret } from "../../support/secrets.js";
import { readStored } from "../../support/stored.js";
import type { Setup } from "../../tasks/setup.js";
import type { ObjectAtRisk, ObjectsAtRisk } from "./at-risk.js";

const WHAT = { name: "saved plan", version: 2, fix: "Make one with `lxplay plan --out FILE`." };

export type SavedChange = Omit<ChangeResult, "notes"> & {
  /** Of what it destroys or rests on, by kind and id. */
  identities?: Record<string, string>;
  /** In place of `identities`, where a name is masked: of them and of all that it destroys. */
  fingerprint?: string;
};

export interface SavedPlan {
  /** Version 1 differs only in that no change has `destroys`, `identities` or a `fingerprint`. */
  format_version: number;
  created_at: string;
  call: { playbook: string; inventory: string[]; limit?: string; tags?: string[]; skip_tags?: string[] };
  hosts: Record<string, { changes: SavedChange[]; traffic: JsonObject[] }>;
  /** Of the changes with their secrets, where masking hid any. */
  fingerprint?: string;
}

/** A plan with its secrets, the same as it may be shown, and what the former's changes destroy or rest on. */
export interface CurrentPlan {
  raw: RunResult;
  shown: RunResult;
  atRisk: ObjectsAtRisk;
}

export const changesOf = (host?: HostResult) => host?.tasks.flatMap((task) => task.changes) ?? [];

/** A change apart from what it destroys. Wording is left out: a later release may put it in other words. */
export function reviewedChange({ action, kind, id, before, after }: SavedChange): JsonObject {
  return JSON.parse(JSON.stringify({ action, kind, id, before, after })) as JsonObject;
}

export function reviewedTraffic(host?: HostResult): JsonObject[] {
  return JSON.parse(JSON.stringify(host?.traffic.map(({ notes, ...flows }) => flows) ?? [])) as JsonObject[];
}

const digest = (value: unknown) => sha256Of(canonical(value));

export function digestOf({ hosts }: RunResult): string {
  const parts = Object.entries(hosts).map(
    ([name, host]) => [name, { changes: changesOf(host).map(reviewedChange), traffic: reviewedTraffic(host) }] as const,
  );
  return digest(Object.fromEntries(parts.filter(([, { changes }]) => changes.length)));
}

export function digestOfObjects(objects: ObjectAtRisk[] | undefined): string {
  return digest(objects?.map(({ name, identity }) => [name, identity]));
}

function savedChange(raw: ChangeResult, shown: ChangeResult, atRisk: ObjectsAtRisk, salt: string): SavedChange {
  const { notes, ...change } = shown;
  if (!raw.destroys) return change;
  // The source of a move, and the snapshot of a restore, are named only in the two sides.
  const namesIn = ({ action, id, before, after, destroys }: ChangeResult) => [
    ...[id, destroys, action === "restore" && after],
    ...["project", "pool", "location", "name"].map((field) => before?.[field]),
  ];
  if (!sameJson(namesIn(raw), namesIn(shown))) {
    return { ...change, fingerprint: fingerprintSecret(digestOfObjects(atRisk.get(raw)), salt) };
  }
  const known = (atRisk.get(raw) ?? []).flatMap(({ name, identity }) => (identity ? [[name, identity] as const] : []));
  return { ...change, identities: Object.fromEntries(known) };
}

export function savePlan(file: string, plan: CurrentPlan & { playbook: string; setup: Setup; at: Date }): void {
  const { raw, shown, atRisk } = plan;
  const { inventory, limit, tags, skipTags } = plan.setup.options;
  const portable = (path: string) => (existsSync(path) ? relative(".", path) || "." : path);
  const salt = randomBytes(8).toString("hex");
  const hosts = Object.entries(shown.hosts).map(([name, host]) => {
    const unmasked = changesOf(raw.hosts[name]);
    const changes = changesOf(host).map((change, i) => savedChange(unmasked[i] ?? change, change, atRisk, salt));
    return [name, { changes, traffic: reviewedTraffic(host) }] as const;
  });
  const saved: SavedPlan = {
    format_version: WHAT.version,
    created_at: plan.at.toISOString(),
    call: { playbook: portable(plan.playbook), inventory: inventory.map(portable), limit, tags, skip_tags: skipTags },
    hosts: Object.fromEntries(hosts),
    ...(digestOf(raw) !== digestOf(shown) && { fingerprint: fingerprintSecret(digestOf(raw), salt) }),
  };
  writeWhole(file, `${JSON.stringify(saved, null, 2)}\n`);
}

const isTexts = (value: Json | undefined) => Array.isArray(value) && value.every((item) => typeof item === "string");
const isObjects = (value: Json | undefined): value is JsonObject[] => Array.isArray(value) && value.every(isObject);

function isWholeChange({ destroys = [], identities = {}, fingerprint = "" }: JsonObject): boolean {
  return isObjects(destroys) && isObject(identities) && typeof fingerprint === "string";
}

function isWholeHost(host: Json | undefined): boolean {
  return isObject(host) && isObjects(host.changes) && host.changes.every(isWholeChange) && isObjects(host.traffic);
}

export function loadPlan(file: string): SavedPlan {
  const stored = readStored(file, WHAT);
  const { call, hosts, created_at: time, fingerprint = "" } = stored;
  const isWhole =
    isObject(call) &&
    isTexts([call.playbook ?? null, call.limit ?? "", fingerprint]) &&
    [call.inventory, call.tags ?? [], call.skip_tags ?? []].every(isTexts) &&
    typeof time === "string" &&
    !Number.isNaN(Date.parse(time)) &&
    isObject(hosts) &&
    Object.values(hosts).every(isWholeHost);
  if (!isWhole) throw new InputError({ message: `${file} is not a saved plan, or is damaged`, fix: WHAT.fix });
  return stored as unknown as SavedPlan;
}
