/** The disks of an instance or profile, and where each comes from. */
import { isCustomVolumeDisk, SNAPSHOT_OPTION } from "../kinds/devices.js";
import type { Config, Instance } from "../kinds/index.js";
import { everyObject } from "../state/lists.js";
import { describeOwner, deviceOrigin, type Owner, profilesOf } from "../state/queries.js";
import type { State } from "../state/state.js";

/** A mount point in one spelling: `data/` and `//data` are both `/data`. */
export function mountPoint(path: string): string {
  const steps = path.split("/").filter((step) => step && step !== ".");
  return `/${steps.join("/")}`;
}

/** `device data of profile web`. */
export function describeDevice(state: State, owner: Owner, device: string): string {
  return `device ${device} of ${describeOwner(deviceOrigin(state, owner, device))}`;
}

export function describePurpose(device: Config): string {
  const { type, pool, source, path, [SNAPSHOT_OPTION]: snapshot } = device;
  if (type !== "disk") return `is of type ${type}`;
  if (path === "/") return "is the root disk";
  if (!pool) return `mounts ${source}`;
  const volume = `${isCustomVolumeDisk(device) ? "volume" : "the root volume of"} ${source} of pool ${pool}`;
  return `attaches ${snapshot ? `snapshot ${snapshot} of ` : ""}${volume}`;
}

/** The instances that the owner's device is meant for: those that get it, and those that have another of its name. */
export function reachOf(state: State, owner: Owner, device: string): { reached: Instance[]; hidden: Instance[] } {
  if (owner.kind === "instance") return { reached: [owner.object], hidden: [] };
  const users = everyObject(state, "instance").filter((user) => profilesOf(state, user).includes(owner.object));
  const getsIt = (object: Instance) =>
    deviceOrigin(state, { kind: "instance", object }, device).object === owner.object;
  return { reached: users.filter(getsIt), hidden: users.filter((user) => !getsIt(user)) };
}
