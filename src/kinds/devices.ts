/** The devices of instances and profiles, and what they name. */
import type { Path } from "../support/json.js";
import { ACLS_KEY } from "./acl.js";
import { asConfigs, type Config } from "./decode.js";
import { editable } from "./fields.js";
import { namedByKey, type Reference } from "./kind.js";

export type Devices = Record<string, Config>;

export const devices = editable(asConfigs);

/** A device may be called `constructor`, which every object seems to have. */
export const deviceNamed = (all: Devices, name: string) => (Object.hasOwn(all, name) ? all[name] : undefined);

/** On newer LXD, the disk then mounts that snapshot in place of the volume. */
export const SNAPSHOT_OPTION = "source.snapshot";

/** On newer LXD, `source.type` can make a disk's `source` the root volume of a VM. */
export function isCustomVolumeDisk(device: Config): boolean {
  return device.type === "disk" && Boolean(device.pool) && (device["source.type"] ?? "custom") === "custom";
}

/** What a disk mounts from its pool: a custom volume's name, perhaps followed by a folder in it. */
export function sourceOf(disk: Config): string | undefined {
  return isCustomVolumeDisk(disk) ? disk.source?.replace(/^custom\//, "") : undefined;
}

export const volumeOf = (disk: Config) => sourceOf(disk)?.split("/")[0];

const inEach = (type: string, find: (device: Config, at: Path) => Reference[]) => (owner: { devices: Devices }) =>
  Object.entries(owner.devices).flatMap(([name, own]) => (own.type === type ? find(own, ["devices", name]) : []));

export const deviceReferences = {
  pool: inEach("disk", ({ pool }, at) => (pool ? [{ name: pool, at }] : [])),
  volume: inEach("disk", (disk, at) => {
    const [name, pool = ""] = [volumeOf(disk), disk.pool];
    return name ? [{ name, place: { pool }, at }] : [];
  }),
  snapshot: inEach("disk", (disk, at) => {
    const [name, volume, pool = ""] = [disk[SNAPSHOT_OPTION], volumeOf(disk), disk.pool];
    return name && volume ? [{ name, place: { pool, volume }, at }] : [];
  }),
  // Any type of NIC may have a bridge as its parent, or any other interface of the host.
  network: inEach("nic", (nic, at) => [
    ...namedByKey(nic, "network", at),
    ...namedByKey(nic, "parent", at, { place: { project: "default" }, mayBeMissing: true }),
  ]),
  acl: inEach("nic", (nic, at) => namedByKey(nic, ACLS_KEY, at)),
};
