/** Who may use a volume, and with whom. Each rule looks at the state as it would be with the device in place. */
import { describeServer, isAtLeast, storageDriver } from "../drivers/index.js";
import { SNAPSHOT_OPTION, sourceOf } from "../kinds/devices.js";
import type { Config, Instance, Volume } from "../kinds/index.js";
import type { Context } from "../resources/module.js";
import { requirePool } from "../resources/storage/find.js";
import { snapshotsOf } from "../resources/storage/volumes.js";
import { clashesOn, instancesUsing, SHIFT_ADVICE, willRemap } from "../rules/instances/id-maps.js";
import { dependencyOf } from "../rules/storage/dependent.js";
import { namesakes, owningProject } from "../state/lists.js";
import { describeInstance, describeOwner, devicesOf, missing, type Owner } from "../state/queries.js";
import type { State } from "../state/state.js";
import { isTrue } from "../support/booleans.js";
import { TaskError } from "../support/errors.js";
import { listWords } from "../support/words.js";
import { requireFinished } from "../resources/storage/copy-marks.js";
import { describeDevice, mountPoint, reachOf } from "./origins.js";

/** The volume, and the project of the instance or profile as the task names it. */
type Args = { pool: string; volume: string; project?: string };

export interface Attachment {
  args: Args;
  owner: Owner;
  name: string;
  device: Config;
  /** The state with the device in place. */
  state: State;
  /** The state before, in which those who use the volume already are found. */
  earlier: State;
  warn: Context["warn"];
}

/** The volumes that the device may mean in a project: a name can repeat across members. */
function volumesIn(state: State, { pool, volume: name }: Args, ownerProject: string): Volume[] {
  const project = owningProject(state, "volume", ownerProject);
  const found = namesakes(state, "volume", { project, pool, name });
  if (found.length) return found;
  const place = `in pool ${pool}${project === "default" ? "" : ` and project ${project}`}`;
  const { fix, at } = missing("volume", name, state.list("volume", { project, pool }), ["volume"]);
  throw new TaskError(`there is no volume "${name}" ${place}`, { fix, at });
}

function volumeFor(state: State, args: Args, instance: Instance): Volume {
  const volumes = volumesIn(state, args, instance.project);
  const near = volumes.find(({ location }) => !location || location === instance.location);
  if (near) return near;
  const members = listWords(volumes.map(({ location }) => location));
  const [where, fix] = instance.location
    ? [`is on ${instance.location}`, "Move the volume there with volume_copy, or use a remote pool."]
    : ["goes to a member that the server chooses", "Give the instance that member as its target."];
  const message = `volume ${args.volume} is on ${members}, but ${describeInstance(instance)} ${where}`;
  throw new TaskError(message, { fix, at: ["volume"] });
}

const contentOf = ({ name, content_type }: Volume) =>
  `${name} is ${content_type === "iso" ? "an ISO" : `a ${content_type}`} volume`;

function requireFittingPath({ device }: Attachment, volume: Volume): void {
  if (volume.content_type === "filesystem" && !device.path) {
    throw new TaskError(`${contentOf(volume)}, which needs a path`, { fix: "Add path, such as path: /data." });
  }
  if (volume.content_type !== "filesystem" && device.path) {
    throw new TaskError(`${contentOf(volume)}, which takes no path`, { fix: "Remove path.", at: ["path"] });
  }
}

/** Some servers make a folder of the volume that a disk names, and others then fail to start its container. */
function checkSubPath({ state, device, warn }: Attachment, volume: Volume): void {
  const [, folder] = /\/(.+)/s.exec(sourceOf(device) ?? "") ?? [];
  if (!folder) return;
  if (volume.content_type !== "filesystem" || !state.supports("disk_volume_subpath")) {
    const cause =
      volume.content_type === "filesystem"
        ? `${describeServer(state.server)} mounts only whole volumes`
        : contentOf(volume);
    throw new TaskError(`the folder ${folder} of volume ${volume.name} cannot be attached: ${cause}`, {
      fix: "Name the volume alone.",
      at: ["volume"],
    });
  }
  if (state.server.flavour === "incus" && !isAtLeast(state.server, "incus", "7.0"))
    warn(
      `the plan has not looked whether volume ${volume.name} holds ${folder}, without which its users may not start`,
    );
}

function requireSnapshot({ state, device }: Attachment, volume: Volume): void {
  const name = device[SNAPSHOT_OPTION];
  if (!name) return;
  const at = ["options", SNAPSHOT_OPTION];
  if (!state.supports("vm_root_volume_attachment")) {
    const fix = "That needs LXD 5.21.4 or 6.3. Copy the snapshot to a volume, and attach that.";
    throw new TaskError(`${describeServer(state.server)} cannot attach a snapshot`, { fix, at });
  }
  const snapshots = state.list("snapshot", { ...volume, volume: volume.name });
  if (snapshots.some((snapshot) => snapshot.name === name)) return;
  throw missing(`snapshot of volume ${volume.name} named`, name, snapshots, at);
}

export function requireFreePath(
  { state, name, device: { path } }: Pick<Attachment, "state" | "name" | "device">,
  holder: Owner,
): void {
  const [rival] =
    Object.entries(devicesOf(state, holder)).find(
      ([other, disk]) =>
        other !== name && disk.type === "disk" && path && disk.path && mountPoint(disk.path) === mountPoint(path),
    ) ?? [];
  if (rival === undefined) return;
  throw new TaskError(`${path} in ${describeOwner(holder)} is taken by ${describeDevice(state, holder, rival)}`, {
    fix: "Choose another path, or detach that device first.",
    at: ["path"],
  });
}

function requireSuitable({ owner, device }: Attachment, volume: Volume, instance: Instance): void {
  if (device.attached && volume.content_type !== "iso") {
    throw new TaskError(`attached is for ISOs, and ${contentOf(volume)}`, {
      fix: "Remove it.",
      at: ["options", "attached"],
    });
  }
  if (instance.type === "virtual-machine") return;
  const cause = `${describeInstance(instance)} is a container`;
  if (volume.content_type !== "filesystem") {
    const fix = owner.kind === "profile" ? "Use a profile that only VMs have." : "Use a VM, or a filesystem volume.";
    throw new TaskError(`${contentOf(volume)}, which only a VM can use, and ${cause}`, { fix, at: [owner.kind] });
  }
  const option = Object.keys(device).find((key) => key.startsWith("io.") || key === "wwn");
  if (option) throw new TaskError(`${option} is for VMs, and ${cause}`, { fix: "Remove it.", at: ["options", option] });
}

function requireShared({ state, owner }: Attachment, volume: Volume, users: Instance[]): void {
  if (volume.content_type !== "block" || isTrue(volume.config["security.shared"])) return;
  if (owner.kind === "instance" && users.length < 2) return;
  const sharers = owner.kind === "profile" ? "all instances of a profile" : listWords(users.map(describeInstance));
  const fix = state.supports("shared_custom_block_volumes")
    ? "Set security.shared: true on the volume if they can write to one disk safely."
    : `Attach it to one instance: ${describeServer(state.server)} does not have security.shared.`;
  throw new TaskError(`block volume ${volume.name} lacks security.shared, so ${sharers} cannot share it`, {
    fix,
    at: [owner.kind],
  });
}

/** Incus deletes a dependent volume along with its instance. */
function requireIndependent({ owner, state }: Attachment, volume: Volume, users: Instance[]): void {
  if (users.length < 2 || !dependencyOf(state, volume)) return;
  const message = `volume ${volume.name} is dependent, so ${listWords(users.map(describeInstance))} cannot share it`;
  throw new TaskError(message, { fix: "Remove dependent from its disk.", at: [owner.kind] });
}

/** The server gives a volume that becomes dependent the snapshots of its instance. */
function requireNoOwnSnapshots({ device, state, earlier }: Attachment, volume: Volume): void {
  if (!isTrue(device.dependent) || dependencyOf(earlier, volume) || snapshotsOf(state, volume).length === 0) return;
  throw new TaskError(`volume ${volume.name} has snapshots, so it cannot become a dependent disk`, {
    fix: "Delete them first, or remove dependent.",
    at: ["options", "dependent"],
  });
}

function requireDriverShares({ state, owner, warn }: Attachment, volume: Volume, users: Instance[]): void {
  const driver = storageDriver(requirePool(state, volume.pool).driver, state.server);
  if (volume.content_type === "iso" || users.length < 2 || driver.sharing === "all-members" || !driver.known) return;
  if (new Set(users.map(({ location }) => location)).size > 1) {
    const places = listWords(users.map((user) => `${describeInstance(user)} is on ${user.location}`));
    throw new TaskError(`a ${driver.name} volume serves one member at a time, but ${places}`, {
      fix: "Keep its users on one member, or use a cephfs pool.",
      at: [owner.kind],
    });
  }
  if (driver.sharing === "one-instance" && volume.content_type === "filesystem") {
    warn(`a ${driver.name} volume is meant for one instance at a time; to share ${volume.name}, prefer cephfs`);
  }
}

function warnOfClash({ state, warn }: Attachment, volume: Volume): void {
  const [clash] = clashesOn(state, volume);
  if (clash)
    warn(`${clash.pair} share volume ${volume.name} with different ID maps, so they may not start. ${SHIFT_ADVICE}`);
}

/** Only those who join are refused, so that a device of a volume that is in trouble already can still be edited. */
function checkSharing(attachment: Attachment, volume: Volume): string[] {
  const { state, earlier } = attachment;
  const users = instancesUsing(state, volume);
  const veterans = new Set(instancesUsing(earlier, volume).map(describeInstance));
  const joining = users.filter((user) => !veterans.has(describeInstance(user)));
  requireNoOwnSnapshots(attachment, volume);
  if (joining.length) {
    requireIndependent(attachment, volume, users);
    requireFinished(volume, ["volume"]);
    requireShared(attachment, volume, users);
    requireDriverShares(attachment, volume, users);
  }
  warnOfClash(attachment, volume);
  const isRemapped = joining.length > 0 && willRemap(state, volume);
  return isRemapped ? [`the files of ${volume.name} will be shifted to the ID map of their new user`] : [];
}

export function warnOfHidden(
  { state, owner, name, warn }: Pick<Attachment, "state" | "owner" | "name" | "warn">,
  hidden: Instance[],
): void {
  for (const object of hidden) {
    const winner = describeDevice(state, { kind: "instance", object }, name);
    warn(`${describeInstance(object)} does not get device ${name} from ${describeOwner(owner)}: ${winner} wins`);
  }
}

/** For a device that is new or changed. Throws for what would fail, and gives notes for the plan. */
export function checkAttachment(attachment: Attachment): string[] {
  const { state, args, owner, name } = attachment;
  const { reached, hidden } = reachOf(state, owner, name);
  warnOfHidden(attachment, hidden);
  if (owner.kind === "profile") {
    for (const volume of volumesIn(state, args, args.project ?? "default")) {
      requireFittingPath(attachment, volume);
      requireSnapshot(attachment, volume);
      requireShared(attachment, volume, []);
    }
    requireFreePath(attachment, owner);
  }
  const volumes = reached.map((object) => {
    const volume = volumeFor(state, args, object);
    requireSuitable(attachment, volume, object);
    checkSubPath(attachment, volume);
    requireFittingPath(attachment, volume);
    requireSnapshot(attachment, volume);
    requireFreePath(attachment, { kind: "instance", object });
    return volume;
  });
  return [...new Set(volumes)].flatMap((volume) => checkSharing(attachment, volume));
}

/** For a device that is as declared. */
export function reviewAttachment(attachment: Attachment): void {
  const { state, args, owner, name } = attachment;
  warnOfHidden(attachment, reachOf(state, owner, name).hidden);
  for (const volume of volumesIn(state, args, args.project ?? "default")) {
    warnOfClash(attachment, volume);
  }
}
