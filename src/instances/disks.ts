/** What a server asks of a disk. Those of custom volumes also meet all the rules of an attachment. */
import { describeServer, storageDriver } from "../drivers/index.js";
import { isRequired, isRootDisk } from "../drivers/instance/devices.js";
import { isSince } from "../drivers/server.js";
import { deviceNamed, isCustomVolumeDisk, volumeOf } from "../kinds/devices.js";
import type { Config, Instance } from "../kinds/index.js";
import { requirePool } from "../resources/storage/find.js";
import type { States } from "../rules/rule.js";
import { describeInstance, expand, volumesOfDisk } from "../state/queries.js";
import type { State } from "../state/state.js";
import { isTrue } from "../support/booleans.js";
import { TaskError } from "../support/errors.js";
import { parseSize } from "../support/sizes.js";
import { type DeviceChange, refusal } from "./device-change.js";
import { checkAttachment, requireFreePath } from "./volumes.js";

/** The rules of attachments point at the arguments of that module. */
function pointingAt<T>(name: string, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof TaskError)) throw error;
    const [argument = "", option] = error.at ?? [];
    const own = { volume: "source", path: "path", pool: "pool", options: option }[argument];
    throw new TaskError(error.message, { fix: error.fix, at: ["devices", name, ...(own ? [own] : [])] });
  }
}

function checkRootDisk(change: DeviceChange): void {
  const { name, device, state } = change;
  if (device.source)
    throw refusal(change, "source", "is the root disk, which has no source", "Remove it, or mount it at another path.");
  if (!device.pool) throw refusal(change, undefined, "is the root disk, which needs a pool", "Add pool.");
  const driver = storageDriver(requirePool(state, device.pool, ["devices", name, "pool"]).driver);
  if (driver.known && !driver.contentTypes.includes("block"))
    throw refusal(change, "pool", `is the root disk, which a ${driver.name} pool cannot hold`, "Use another pool.");
}

/** A source such as `ceph:pool/volume` or `cloud-init:config`, which the server provides. */
const isProvided = (source: string) => /^(ceph|cephfs|cloud-init|agent|tmpfs|tmpfs-overlay):/.test(source);

/** The options that do not go together, or not with this source. */
export function checkDiskOptions(change: Omit<DeviceChange, "learn">): void {
  const { owner, name, device, state, earlier } = change;
  const { source = "", pool } = device;
  const options = Object.keys(device);
  const refuseAny = (isWrong: (option: string) => unknown, cause: string) => {
    const option = options.find(isWrong);
    if (option) throw refusal(change, option, `cannot have ${option}, as ${cause}`, "Remove it.");
  };
  if (isRootDisk(device)) refuseAny((option) => option === "shift", "it is the root disk");
  else refuseAny((option) => option === "size.state", "it is not the root disk");
  if (device.path?.split("/").includes("..") && isSince(state.server, "incus", "7.0.2", "7.4"))
    throw refusal(change, "path", 'cannot have ".." in its path', "Write the path without it.");
  if (device.required) refuseAny((option) => option === "optional", "it has required");
  if (!/^ceph(fs)?:/.test(source))
    refuseAny((option) => option.startsWith("ceph."), "its source is not ceph: or cephfs:");
  if (pool || !source.startsWith("/")) refuseAny((option) => option === "recursive", "it mounts no folder of the host");
  if (owner.kind === "instance" && owner.object.type === "container" && !volumeOf(device))
    refuseAny((option) => /^(io\.(bus|cache)|wwn)$/.test(option), "that is for VMs");
  if ((device["io.bus"] ?? "virtio-scsi") !== "virtio-scsi")
    refuseAny((option) => option === "wwn", "its bus is not virtio-scsi");
  const takesOwner = state.supports("container_disk_tmpfs");
  if (pool && !isRootDisk(device))
    refuseAny(
      (option) => option.startsWith("initial.") && !(takesOwner && /\.(uid|gid|mode)$/.test(option)),
      "it is not the root disk",
    );
  // Only the folder that a disk makes in its volume can be given them later.
  const existing = owner.kind === "instance" && !source.includes("/") && earlier.get("instance", owner.object);
  const former = existing && (deviceNamed(expand(earlier, existing).devices, name) ?? {});
  if (former)
    refuseAny(
      (option) => option.startsWith("initial.") && device[option] !== former[option],
      "the instance is created already",
    );
}

const SOURCE_EXTENSIONS: [RegExp, string][] = [
  [/^tmpfs(-overlay)?:/, "container_disk_tmpfs"],
  [/^agent:/, "agent_config_drive"],
];

function checkOtherDisk(change: DeviceChange): void {
  const { owner, device } = change;
  const { source, pool, path } = device;
  const refuse = (option: string | undefined, fault: string, fix: string) => refusal(change, option, fault, fix);
  if (!source) throw refuse(undefined, "has no source", "Add source, or make it the root disk with path: /.");
  const sized = ["size", "size.state"].find((option) => device[option]);
  if (sized && !source.startsWith("tmpfs"))
    throw refuse(sized, `cannot have a ${sized}, as it is not the root disk`, "Set size on its volume.");
  if (pool && source.startsWith("/"))
    throw refuse(
      "source",
      "has a pool, so its source must be a volume",
      "Name a volume, or remove pool to mount a path of the host.",
    );
  if (pool && device.shift)
    throw refuse("shift", "attaches a volume, so it cannot have shift", "Set security.shifted on the volume.");
  if (!pool && SOURCE_EXTENSIONS.some(([start, extension]) => start.test(source) && !change.state.supports(extension)))
    throw refuse(
      "source",
      `has a source that ${describeServer(change.state.server)} does not provide`,
      "It needs a newer Incus.",
    );
  if (pool || isProvided(source)) return;
  if (!source.startsWith("/"))
    throw refuse(
      "source",
      "has no pool, so its source must be an absolute path",
      "Add the volume's pool, or give a path of the host.",
    );
  if (isTrue(device.recursive) && isTrue(device.readonly))
    throw refuse("recursive", "cannot be both recursive and readonly", "Remove one of them.");
  if (!path && owner.kind === "instance" && owner.object.type === "container")
    throw refuse(undefined, "has no path", "Add the path at which it is mounted.");
}

/** Gives notes for the plan. */
export function checkDisk(change: DeviceChange): string[] {
  const { owner, name, device, state } = change;
  if (isRootDisk(device)) checkRootDisk(change);
  else checkOtherDisk(change);
  checkDiskOptions(change);
  const [pool, volume] = [device.pool, volumeOf(device)];
  return pointingAt(name, () => {
    if (!isCustomVolumeDisk(device) || !pool || !volume) return (requireFreePath(change, owner), []);
    requirePool(state, pool);
    return checkAttachment({ ...change, args: { pool, volume, project: owner.object.project } });
  });
}

export function rootDiskOf(state: State, instance: Instance): [string, Config] | undefined {
  return Object.entries(expand(state, instance).devices).find(([, device]) => isRootDisk(device));
}

/** A disk that an instance has had for long may name what it cannot mount. */
export function findUnmountable(state: State, instance: Instance): TaskError | undefined {
  for (const [name, disk] of Object.entries(expand(state, instance).devices)) {
    if (!volumeOf(disk) || !isRequired(disk)) continue;
    const [volume] = volumesOfDisk(state, instance.project, disk, instance.location || undefined);
    if (volume && (instance.type !== "container" || volume.content_type === "filesystem")) continue;
    const fault = `attaches volume ${volumeOf(disk)}, which ${volume ? "only a VM can use" : "is not there"}, so it cannot start`;
    return refusal(
      { owner: { kind: "instance", object: instance }, name },
      "source",
      fault,
      `Remove it, or hide a profile's with ${name}: { type: none }.`,
    );
  }
  return undefined;
}

/** An instance's files are on its root disk, which it gets once and keeps. */
export function requireRootDisk(before: Instance | undefined, after: Instance, states: States): void {
  const [name = "root", disk] = rootDiskOf(states.after, after) ?? [];
  const [, former] = (before && rootDiskOf(states.before, before)) ?? [];
  const at = ["devices", name];
  if (!disk) {
    const fix = "Give it, or one of its profiles, a device such as root: { type: disk, path: /, pool: NAME }.";
    throw new TaskError(`${describeInstance(after)} would have no root disk`, { fix, at });
  }
  if (former && former.pool !== disk.pool) {
    const message = `the root disk of ${describeInstance(after)} is in pool ${former.pool}, and cannot change to ${disk.pool}`;
    const fix = "Keep the pool, or move the instance first with `lxc move --storage` or `incus move --storage`.";
    throw new TaskError(message, { fix, at: [...at, "pool"] });
  }
  const [was, is] = [former, disk].map((own) => parseSize(own?.size ?? ""));
  if (after.type !== "virtual-machine" || !was || !is || is >= was) return;
  const message = `the root disk of ${describeInstance(after)} is ${former?.size}, and a VM's cannot shrink to ${disk.size}`;
  throw new TaskError(message, { fix: "Keep its size.", at: [...at, "size"] });
}
