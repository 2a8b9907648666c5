import { interfaceName } from "../instance/values.js";
import { availableOnly, type ConfigKey, plain } from "../keys.js";
import { onlyIncus, withExtension } from "../server.js";
import { address, addressRange, bool, hostInSubnet, integer, listOf, oneOf } from "../values.js";
import { ownAddress, subnet, text } from "../values.js";
import { dhcpGateway, type NetworkDriver, notInOlderLxd, onlySince, routedKeys, tunnelKeys } from "./common.js";
import { duration, externalInterfaces } from "./values.js";

function ownOrSingleAddress(family: 4 | 6): ConfigKey {
  const single = family === 4 ? /\/32$/ : /\/128$/;
  const usual = hostInSubnet(family);
  const accepts = (value: string) => (single.test(value) ? subnet(family) : usual).accepts(value);
  const valuesOnly: ConfigKey["valuesOnly"] = [single, onlySince("incus", "7.0.1", "7.3")];
  return { type: ownAddress({ ...usual, accepts }), generated: true, valuesOnly };
}

export const ovn: NetworkDriver = {
  name: "ovn",
  known: true,
  perMember: false,
  inProjects: true,
  isRouted: true,
  keys: {
    ...routedKeys,
    /** The uplink. */
    network: { type: text, generated: true, valuesOnly: [/^none$/, onlyIncus] },
    /** The OVN network whose router and uplink it shares. */
    parent: { type: text, only: withExtension("network_ovn_parent", "Incus 7.0.2") },
    "ipv4.address": ownOrSingleAddress(4),
    "ipv6.address": ownOrSingleAddress(6),
    "bridge.mtu": { type: integer(1280, 16384), generated: true },
    ...availableOnly(notInOlderLxd("5.13", "5.13"), plain(bool, "ipv4.l3only", "ipv6.l3only")),
    "ipv4.dhcp.ranges": { type: listOf(addressRange(4)), only: notInOlderLxd("5.21.5", "6.6") },
    "acceleration.parent": { type: listOf(interfaceName), member: true, only: onlySince("lxd", "5.21.5", "6.6") },
    "bridge.external_interfaces": { type: externalInterfaces, member: true, only: onlyIncus },
    "ipv4.dhcp.expiry": { type: duration, only: onlyIncus },
    "ipv4.dhcp.gateway": { ...dhcpGateway, only: onlySince("incus", "6.23", "6.23") },
    "dns.mode": { type: oneOf("managed", "none"), only: onlySince("incus", "6.0.6", "6.18") },
    ...availableOnly(
      withExtension("network_ovn_multicast", "Incus 7.0.2"),
      plain(bool, "bridge.multicast_relay", "bridge.multicast_snooping"),
    ),
    ...availableOnly(withExtension("network_ovn_tunnels", "Incus 6.0.6"), {
      ...tunnelKeys,
      "tunnel.*.remote": { type: listOf(address()) },
    }),
  },
};
