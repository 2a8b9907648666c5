import type { ConfigKeys } from "../keys.js";
import type { InstanceType } from "./keys.js";

/** One type of device, or one sort of NIC or GPU. */
export interface DeviceType {
  /** `a disk`, `a bridged NIC`. */
  what: string;
  options: ConfigKeys;
  /** Its sections of `/1.0/metadata/configuration`: on LXD, and on Incus. */
  listedAs: string[];
  /** The options that it needs. Of those in an inner list, one is enough. */
  required?: (string | string[])[];
  /** The one type of instance that takes it. */
  instanceType?: InstanceType;
  /** It cannot be added to, changed in or removed from a running instance. */
  isColdPlug?: true;
}
