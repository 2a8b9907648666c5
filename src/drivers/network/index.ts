import { bridge } from "./bridge.js";
import type { NetworkDriver } from "./common.js";
import { ovn } from "./ovn.js";
import { macvlan, parentKeys, physical, sriov } from "./physical.js";

/** Where a task names no type, the first that has a key says what it takes. */
export const NETWORK_DRIVERS: readonly NetworkDriver[] = [bridge, macvlan, ovn, physical, sriov];

/** The driver of a network type. One that lxplay has not heard of passes through, and `known` is false. */
export function networkDriver(name: string): NetworkDriver {
  const known = NETWORK_DRIVERS.find((driver) => driver.name === name);
  return known ?? { name, known: false, perMember: true, inProjects: false, isRouted: false, keys: parentKeys };
}
