import { text } from "../values.js";
import { bridge } from "./bridge.js";
import type { NetworkDriver } from "./driver.js";
import { ovn } from "./ovn.js";

export const NETWORK_DRIVERS: readonly NetworkDriver[] = [bridge, ovn];

/** The driver of a network type. `macvlan`, `physical`, `sriov` and the rest pass through, and `known` is false. */
export function networkDriver(name: string): NetworkDriver {
  return (
    NETWORK_DRIVERS.find((driver) => driver.name === name) ?? {
      name,
      known: false,
      perMember: true,
      inProjects: false,
      keys: { parent: { type: text, member: true } },
    }
  );
}
