import { availableOnly, plain } from "../keys.js";
import { onlyIncus, onlyLxd, withExtension } from "../server.js";
import { bool, integer, listOf, oneOf, text } from "../values.js";
import { type NetworkDriver, routedKeys } from "./common.js";

export const ovn: NetworkDriver = {
  name: "ovn",
  known: true,
  perMember: false,
  inProjects: true,
  isRouted: true,
  keys: {
    ...routedKeys,
    /** The uplink. */
    network: { type: text, generated: true },
    /** The OVN network whose router and uplink it shares. */
    parent: { type: text, only: withExtension("network_ovn_parent", "Incus 7.0.2") },
    "bridge.mtu": { type: integer(1280, 16384), generated: true },
    ...plain(bool, "ipv4.l3only", "ipv6.l3only"),
    "acceleration.parent": { type: listOf(text), member: true, only: onlyLxd },
    ...availableOnly(onlyIncus, {
      "bridge.external_interfaces": { type: listOf(text), member: true },
      "bridge.multicast_relay": { type: bool },
      "dns.mode": { type: oneOf("managed", "none") },
      ...plain(text, "ipv4.dhcp.gateway", "ipv4.dhcp.expiry", "tunnel.*"),
    }),
  },
};
