import type { ConfigKeys } from "../keys.js";
import type { ServerRelease } from "../server.js";
import { size, text } from "../values.js";
import { alletra } from "./alletra.js";
import { btrfs } from "./btrfs.js";
import { ceph } from "./ceph.js";
import { cephfs } from "./cephfs.js";
import { cephobject } from "./cephobject.js";
import { defineDriver, diskKeys } from "./common.js";
import { dir } from "./dir.js";
import type { StorageDriver } from "./driver.js";
import { lvm } from "./lvm.js";
import { powerflex } from "./powerflex.js";
import { zfs } from "./zfs.js";

export const STORAGE_DRIVERS: readonly StorageDriver[] = [
  dir,
  btrfs,
  lvm,
  zfs,
  ceph,
  cephfs,
  cephobject,
  powerflex,
  alletra,
];

/** Drivers that exist and have no file here. All are remote. */
const OTHERS = ["pure", "powerstore", "linstor", "lvmcluster", "truenas"];

/** Their keys, which are no misspellings where the driver is not known yet. */
export const FOREIGN_KEYS: ConfigKeys = Object.fromEntries(
  [...OTHERS, "drbd"].flatMap((name) => [`${name}.*`, `volume.${name}.*`]).map((family) => [family, { type: text }]),
);

/** The server keeps these by member, whatever the driver. */
function memberKeysOf(name: string): ConfigKeys {
  if (name !== "lvmcluster") return diskKeys;
  return { ...diskKeys, size: { type: size }, "lvm.vg_name": { type: text, member: true } };
}

/** The driver of that name. One that lxplay does not know is given no limits, and `known` is false. */
export function storageDriver(name: string, server?: ServerRelease): StorageDriver {
  const known = STORAGE_DRIVERS.find((driver) => driver.name === name);
  if (known) return known;
  const listed = server?.drivers === "all" ? undefined : server?.drivers.find((driver) => driver.name === name);
  const remote = listed?.remote ?? OTHERS.includes(name);
  return defineDriver({ name, known: false, remote, poolKeys: memberKeysOf(name) });
}
