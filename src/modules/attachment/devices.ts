/** The disks of an instance or profile, and where each comes from. */
import { isCustomVolumeDisk } from "../../kinds/devices.js";
import type { Config, Instance } from "../../kinds/index.js";
import { everyObject } from "../../state/lists.js";
import { describeOwner, type DeviceUse, profilesOf } from "../../state/queries.js";
import type { State } from "../../state/state.js";

export type Owner = DeviceUse["owner"];

export const describeInstance = (object: Instance) => describeOwner({ kind: "instance", object });

/** What a disk mounts from a pool: a volume's name, perhaps followed by a folder in it. */
export function sourceIn(pool: string, device: Config): string | undefined {
  return isCustomVolumeDisk(device) && device.pool === pool ? device.source?.replace(/^custom\//, "") : undefined;
}

/** The owner itself, or the profile from which it has the device. */
export function deviceOrigin(state: State, owner: Owner, device: string): Owner {
  if (owner.kind === "profile" || Object.hasOwn(owner.object.devices, device)) return owner;
  const object = profilesOf(state, owner.object).findLast(({ devices }) => Object.hasOwn(devices, device));
  return object ? { kind: "profile", object } : owner;
}

/** `device data of profile web`. */
export function describeDevice(state: State, owner: Owner, device: string): string {
  return `device ${device} of ${describeOwner(deviceOrigin(state, owner, device))}`;
}

export function describePurpose(device: Config): string {
  const { type, pool, source, path, "source.snapshot": snapshot } = device;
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
