import { availableOnly, type ConfigKey, plain } from "../keys.js";
import { isSince, onlyIncus, onlyLxd, withExtension } from "../server.js";
import { address, addressRange, bool, chosenByServer, either, listOf, oneOf, subnet, text } from "../values.js";
import { type NetworkDriver, routedKeys } from "./common.js";

const tunnelEnd: ConfigKey = { type: text, member: (server) => isSince(server, "incus", "6.0.5", "6.15") };

export const bridge: NetworkDriver = {
  name: "bridge",
  known: true,
  perMember: true,
  inProjects: false,
  isRouted: true,
  keys: {
    ...routedKeys,
    "bridge.driver": { type: oneOf("native", "openvswitch") },
    "bridge.external_interfaces": { type: listOf(text), member: true },
    "bgp.ipv4.nexthop": { type: address(4), member: true },
    "bgp.ipv6.nexthop": { type: address(6), member: true },
    ...plain(bool, "ipv4.firewall", "ipv6.firewall", "ipv4.routing", "ipv6.routing"),
    ...plain(oneOf("before", "after"), "ipv4.nat.order", "ipv6.nat.order"),
    ...plain(text, "ipv4.dhcp.expiry", "ipv6.dhcp.expiry", "ipv4.dhcp.gateway", "raw.dnsmasq"),
    "tunnel.*.interface": tunnelEnd,
    "tunnel.*.local": tunnelEnd,
    ...plain(text, "bgp.peers.*", "tunnel.*"),
    ...plain(listOf(addressRange(6)), "ipv6.dhcp.ranges", "ipv6.ovn.ranges"),
    "ipv4.ovn.ranges": { type: listOf(addressRange(4)) },
    "ipv4.routes": { type: listOf(subnet(4)) },
    "ipv6.routes": { type: listOf(subnet(6)) },
    "dns.mode": { type: oneOf("managed", "dynamic", "none") },
    "dns.include_hosts": { type: bool, only: withExtension("network_bridge_dns_include_hosts", "Incus 7.0.2") },
    ...availableOnly(onlyIncus, plain(bool, "bgp.ipv4.instances", "bgp.ipv6.instances")),
    ...availableOnly(onlyLxd, {
      "bridge.mode": { type: oneOf("standard", "fan") },
      "fan.type": { type: oneOf("vxlan", "ipip") },
      "fan.overlay_subnet": { type: subnet(4) },
      "fan.underlay_subnet": { type: chosenByServer(either(subnet(4), oneOf("auto"))), generated: true },
      ...plain(text, "maas.subnet.ipv4", "maas.subnet.ipv6"),
    }),
  },
};
