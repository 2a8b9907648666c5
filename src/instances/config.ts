/** What follows from the config that an instance has together with its profiles'. */
import { canChangeInRunningVm, instanceKey } from "../drivers/instance/keys.js";
import type { Config, Instance } from "../kinds/index.js";
import { newProblems, raiseProblems } from "../resources/config/validate.js";
import type { Context } from "../resources/module.js";
import { MAP_KEY, requireNoRemapUnderRunning } from "../rules/instances/id-maps.js";
import type { States } from "../rules/rule.js";
import { checkInstanceSnapshotConfig, describeInstanceSchedule } from "../snapshots/index.js";
import { describeInstance, expand } from "../state/queries.js";
import { isTrue } from "../support/booleans.js";
import { TaskError } from "../support/errors.js";
import { describeType } from "./devices.js";

const changedKeys = (before: Config, after: Config) =>
  Object.keys({ ...before, ...after }).filter((key) => before[key] !== after[key]);

/** In a profile, a key for the other type is passed over. Incus lets a VM have any key. */
function requireKeysOfType(keys: string[], instance: Instance, { after: state }: States, warn: Context["warn"]): void {
  for (const key of keys.filter((name) => instance.config[name])) {
    const type = instanceKey(key)?.instanceType;
    if (!type || type === instance.type) continue;
    const message = `${key} is for ${describeType(type)}, and ${describeInstance(instance)} is ${describeType(instance.type)}`;
    if (type === "container" && state.server.flavour === "incus") warn(`${message}, so it does nothing`);
    else throw new TaskError(message, { fix: "Remove it.", at: ["config", key] });
  }
}

/** Each holds keys, of which no two groups can be in force together. */
const EXCLUSIVE: string[][][] = [
  [
    ["raw.seccomp"],
    ["security.syscalls.allow"],
    ["security.syscalls.deny", "security.syscalls.deny_default", "security.syscalls.deny_compat"],
  ],
  [["security.privileged"], ["nvidia.runtime"]],
];

export function requireCompatibleKeys(before: Config, after: Config): void {
  const isOn = (key: string) =>
    instanceKey(key)?.type.expected === "true or false" ? isTrue(after[key]) : Boolean(after[key]);
  for (const groups of EXCLUSIVE) {
    const set = groups.flatMap((keys) => keys.find(isOn) ?? []);
    const added = set.find((key) => before[key] !== after[key]);
    if (set.length < 2 || !added) continue;
    throw new TaskError(`${set.join(" and ")} cannot be set together`, {
      fix: "Unset one with null.",
      at: ["config", added],
    });
  }
}

/** What `validate` has said of the declared keys alone is not said again. */
export function checkSnapshotKeys(declared: Config, before: Config, after: Config, warn: Context["warn"]): string[] {
  if (!changedKeys(before, after).some((key) => key.startsWith("snapshots."))) return [];
  const known = [declared, before].flatMap(checkInstanceSnapshotConfig);
  raiseProblems(newProblems(known, checkInstanceSnapshotConfig(after)), { warn });
  const [was, is] = [before, after].map(describeInstanceSchedule);
  return was === is ? [] : [is ?? "no more scheduled snapshots"];
}

/** Throws for what would fail, and gives the keys that take effect only when the instance restarts. */
export function checkConfig(
  before: Instance | undefined,
  after: Instance,
  states: States,
  warn: Context["warn"],
): string[] {
  const [was, is] = [before ? expand(states.before, before).config : {}, expand(states.after, after).config];
  const changed = changedKeys(was, is);
  requireKeysOfType(changed, after, states, warn);
  if (after.type === "container" && changed.includes("limits.cpu") && is["limits.cpu"]?.includes("=")) {
    const message = `limits.cpu gives a topology, and ${describeInstance(after)} is no VM`;
    throw new TaskError(message, { fix: "Give a number of CPUs.", at: ["config", "limits.cpu"] });
  }
  requireCompatibleKeys(was, is);
  if (!before) return [];
  const mapKey = changed.find((key) => MAP_KEY.test(key));
  if (mapKey) requireNoRemapUnderRunning(before, after, states, ["config", mapKey]);
  if (before.status === "Stopped" || after.status === "Stopped") return [];
  const stuck = after.type === "virtual-machine" && changed.find((key) => !canChangeInRunningVm(key));
  if (stuck) {
    const message = `${stuck} cannot change while ${describeInstance(after)}, a VM, is running`;
    throw new TaskError(message, { fix: "Stop it first with state: stopped.", at: ["config", stuck] });
  }
  return changed.filter((key) => {
    const { atRestart, instanceType = after.type } = instanceKey(key) ?? {};
    return atRestart && instanceType === after.type;
  });
}

const CLOUD_INIT_KEY = /^(cloud-init\.|user\.(user-data|vendor-data|network-config)$)/;

/** The server then gives the instance another ID, by which cloud-init takes the next boot for a first one. */
export function rerunsCloudInit(before: Instance, after: Instance, states: States): boolean {
  const [was, is] = [expand(states.before, before).config, expand(states.after, after).config];
  return changedKeys(was, is).some((key) => CLOUD_INIT_KEY.test(key));
}
