/** What follows from the config that an instance has together with its profiles'. */
import { hasLoneIdMapBase } from "../drivers/instance/availability.js";
import { parseIdMap } from "../drivers/instance/id-map.js";
import { canChangeInRunningVm, instanceKey } from "../drivers/instance/keys.js";
import type { IdRange } from "../drivers/project-values.js";
import { isAtLeast } from "../drivers/server.js";
import type { Config, Instance } from "../kinds/index.js";
import { newProblems, raiseProblems } from "../resources/config/validate.js";
import type { Context } from "../resources/module.js";
import { MAP_KEY, requireNoRemapUnderRunning } from "../rules/instances/id-maps.js";
import type { States } from "../rules/rule.js";
import { checkInstanceSnapshotConfig, describeInstanceSchedule } from "../snapshots/index.js";
import { describeInstance, expand } from "../state/queries.js";
import type { State } from "../state/state.js";
import { isTrue } from "../support/booleans.js";
import { describeProblem, TaskError } from "../support/errors.js";
import { parseSize } from "../support/sizes.js";
import { describeType } from "./devices.js";

const changedKeys = (before: Config, after: Config) =>
  Object.keys({ ...before, ...after }).filter((key) => before[key] !== after[key]);

/** In a profile, a key for the other type is passed over. Incus lets a VM have any key. */
function requireKeysOfType(keys: string[], instance: Instance, { after: state }: States, warn: Context["warn"]): void {
  for (const key of keys.filter((name) => instance.config[name])) {
    const type =
      key === "migration.stateful" && state.server.flavour === "lxd"
        ? "virtual-machine"
        : instanceKey(key)?.instanceType;
    if (!type || type === instance.type) continue;
    const message = `${key} is for ${describeType(type)}, and ${describeInstance(instance)} is ${describeType(instance.type)}`;
    if (type === "container" && state.server.flavour === "incus" && !key.startsWith("limits.kernel."))
      warn(`${message}, so it does nothing`);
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

const ID_MAP_CHOICE = [["security.idmap.isolated"], ["security.idmap.base"]];

const MOUNT = "security.syscalls.intercept.mount";

/** A filesystem is mounted either by the host or through FUSE. */
function requireMountFilter(before: Config, after: Config): void {
  const [fuse, allowed] = [`${MOUNT}.fuse`, `${MOUNT}.allowed`];
  if (!isTrue(after[MOUNT]) || [MOUNT, fuse, allowed].every((key) => before[key] === after[key])) return;
  const pairs = after[fuse]?.split(",").map((pair) => pair.split("=")) ?? [];
  const at = ["config", fuse];
  if (pairs.some((pair) => pair.length !== 2))
    throw new TaskError(`${fuse} must be a list of FILESYSTEM=PROGRAM`, { fix: "Write it as in ext4=fuse2fs.", at });
  const [twice] = pairs.find(([name = ""]) => after[allowed]?.split(",").includes(name)) ?? [];
  if (twice)
    throw new TaskError(`${twice} cannot be in both ${fuse} and ${allowed}`, { fix: "Take it out of one.", at });
}

export function requireCompatibleKeys(before: Config, after: Config, { server }: State): void {
  requireMountFilter(before, after);
  const credentials = Object.keys(after).filter((key) => key.startsWith("systemd.credential."));
  const exclusive = [
    ...EXCLUSIVE,
    ...(hasLoneIdMapBase(server) ? [ID_MAP_CHOICE] : []),
    ...credentials.map((key) => [[key], [key.replace("credential", "credential-binary")]]),
  ];
  const isOn = (key: string) =>
    instanceKey(key)?.type.expected === "true or false" ? isTrue(after[key]) : Boolean(after[key]);
  for (const groups of exclusive) {
    const set = groups.flatMap((keys) => keys.find(isOn) ?? []);
    const added = set.find((key) => before[key] !== after[key]);
    if (set.length < 2 || !added) continue;
    throw new TaskError(`${set.join(" and ")} cannot be set together`, {
      fix: "Unset one with null.",
      at: ["config", added],
    });
  }
}

/** The server reads the map only for a container that has one. */
function requireIdMap(config: Config): void {
  const sizeOf = ({ first, last }: IdRange) => last - first;
  if (isTrue(config["security.privileged"])) return;
  if (parseIdMap(config["raw.idmap"])?.every(({ host, inside }) => sizeOf(host) === sizeOf(inside))) return;
  throw new TaskError("each line of raw.idmap needs two ranges of one size, with single spaces between its words", {
    fix: "Write it as in uid 50-60 500-510.",
    at: ["config", "raw.idmap"],
  });
}

function checkMemory({ "limits.memory": limit = "" }: Config, { server }: State, warn: Context["warn"]): void {
  if ((parseSize(limit) ?? Infinity) >= 2 ** 20) return;
  const message = `a limits.memory of ${limit} is less than 1MiB, in which nothing can start`;
  const problem = { message, fix: "A number without a unit counts bytes; write it as in 512MiB." };
  if (isAtLeast(server, "lxd", "6.9")) throw new TaskError(message, { ...problem, at: ["config", "limits.memory"] });
  warn(describeProblem(problem));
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
  requireCompatibleKeys(was, is, states.after);
  if (after.type === "container" && changed.includes("raw.idmap")) requireIdMap(is);
  if (changed.includes("limits.memory")) checkMemory(is, states.after, warn);
  if (!before) return [];
  const mapKey = changed.find((key) => MAP_KEY.test(key));
  if (mapKey) requireNoRemapUnderRunning(before, after, states, ["config", mapKey]);
  if (mapKey && isTrue(is["security.protection.shift"]))
    warn(
      `${describeInstance(after)} has security.protection.shift, so after a change of ${mapKey} it starts only if the host has idmapped mounts`,
    );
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
