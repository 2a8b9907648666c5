/**
 * A project limits how many instances it has, and the sum of their CPUs, memory and processes. Some servers miss it when
 * several instances are created at once.
 */
import { isSince, type ServerRelease } from "../../drivers/server.js";
import type { Instance, Kind, Objects } from "../../kinds/index.js";
import type { AnyObject } from "../../kinds/kind.js";
import type { State } from "../../state/state.js";
import { ownValue } from "../../support/differences.js";
import { TaskError } from "../../support/errors.js";
import { type Json, sameJson } from "../../support/json.js";
import { formatSize, parseSize } from "../../support/sizes.js";
import { defineRule } from "../rule.js";
import { perInstance } from "./per-instance.js";

export interface Excess {
  id: string;
  project: string;
  key: string;
  limit: string;
  /** Completes "the project has that limit, but …". */
  cause: string;
}

const isContainer = ({ type }: Instance) => type === "container";

/** Each with the instances that it counts. */
const COUNTS: Record<string, (instance: Instance, server: ServerRelease) => boolean> = {
  "limits.instances": () => true,
  "limits.containers": isContainer,
  "limits.virtual-machines": (instance) => !isContainer(instance),
};

const SUMS: typeof COUNTS = {
  "limits.cpu": () => true,
  "limits.memory": () => true,
  // A VM has no such limit. Most servers want one all the same, which only a profile can give it.
  "limits.processes": (instance, server) =>
    isContainer(instance) || (server.flavour !== "offline" && !isSince(server, "incus", "6.0.5", "6.15")),
};

/** Nothing for a share or a list of CPUs, which cannot be added up. */
const amountOf = (key: string, value = "") =>
  key === "limits.memory" || /^\d+$/.test(value) ? parseSize(value) : undefined;

const expandedInstancesIn = perInstance((expanded) => expanded);

function causesOver(state: State, instances: Instance[], key: string, limit: string): string[] {
  const most = amountOf(key, limit);
  const counted = instances.filter((instance) => (COUNTS[key] ?? SUMS[key])?.(instance, state.server));
  if (most === undefined) return [];
  if (COUNTS[key]) return counted.length > most ? [`it would have ${counted.length}`] : [];
  const amounts = counted.map((instance) => amountOf(key, instance.config[key]));
  const total = amounts.reduce((sum: bigint, amount) => sum + (amount ?? 0n), 0n);
  return [
    ...counted.flatMap(({ name }, index) =>
      amounts[index] === undefined ? `instance ${name} has no ${key} that is a plain amount` : [],
    ),
    ...(total > most ? [`its instances would come to ${key === "limits.memory" ? formatSize(total) : total}`] : []),
  ];
}

const LIMIT_KEYS = Object.keys({ ...COUNTS, ...SUMS });

/** All of an object that counts for the rule. */
const limitsOf = (object: Objects[Kind] | null): Json =>
  object && [
    LIMIT_KEYS.map((key) => ownValue(ownValue(object, "config"), key) ?? null),
    ownValue(object, "profiles") ?? null,
  ];

export function instanceExcessesIn(state: State, project: string): Excess[] {
  const limits = Object.entries(state.get("project", { name: project })?.config ?? {}).filter(([key]) =>
    LIMIT_KEYS.includes(key),
  );
  return limits.flatMap(([key, limit]) =>
    causesOver(state, expandedInstancesIn(state, project), key, limit).map((cause) => ({
      id: `${key} ${limit} ${cause}`,
      project,
      key,
      limit,
      cause,
    })),
  );
}

export const isSummed = (key: string) => Object.hasOwn(SUMS, key);

export const instanceLimits = defineRule<string, Excess>({
  reads: ["project", "profile", "instance"],

  scopesOf({ kind, before, after }, { after: state }) {
    const { project = after?.name } = (after ?? {}) as AnyObject;
    const isUnused = kind !== "instance" && !before;
    if (!project || isUnused || sameJson(limitsOf(before), limitsOf(after))) return [];
    return kind === "profile" && project === "default" ? state.list("project", {}).map(({ name }) => name) : [project];
  },

  violationsIn: instanceExcessesIn,

  report([{ project, key, limit, cause }], { kind }) {
    const at = kind === "project" || SUMS[key] ? ["config", key] : ["name"];
    const fix = cause.includes("has no")
      ? `Set ${key} on the instance or on one of its profiles.`
      : "Raise the limit, or use less.";
    return new TaskError(
      `project ${project} ${kind === "project" ? "cannot have" : "has"} a ${key} of ${limit}: ${cause}`,
      { fix, at },
    );
  },
});
