import { type ConfigKeys, plain } from "../keys.js";
import { text } from "../values.js";
import { bridge } from "./bridge.js";
import type { NetworkDriver } from "./common.js";
import { ovn } from "./ovn.js";

export const NETWORK_DRIVERS: readonly NetworkDriver[] = [bridge, ovn];

/** The keys of the types that pass through, as far as they are known. */
export const UPLINK_KEYS: ConfigKeys = {
  parent: { type: text, member: true },
  ...plain(text, "mtu", "vlan", "vlan.tagged", "gvrp", "ovn.ingress_mode", "dns.nameservers"),
  ...plain(text, "ipv4.gateway", "ipv6.gateway", "ipv4.gateway.hwaddr", "ipv6.gateway.hwaddr"),
  ...plain(text, "ipv4.routes.anycast", "ipv6.routes.anycast"),
};

/** The driver of a network type. `macvlan`, `physical`, `sriov` and the rest pass through, and `known` is false. */
export function networkDriver(name: string): NetworkDriver {
  const known = NETWORK_DRIVERS.find((driver) => driver.name === name);
  return known ?? { name, known: false, perMember: true, inProjects: false, keys: UPLINK_KEYS };
}
