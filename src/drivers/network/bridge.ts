import { interfaceName } from "../instance/values.js";
import { availableOnly, plain } from "../keys.js";
import { isSince, onlyIncus, onlyLxd, type ServerRelease, withExtension } from "../server.js";
import { address, addressRange, bool, chosenByServer, either, listOf, oneOf } from "../values.js";
import { ownAddress, subnet, text, wholeSubnet } from "../values.js";
import { dhcpGateway, maasKeys, type NetworkDriver, notInOlderLxd, onlyOlderLxd } from "./common.js";
import { routedKeys, tunnelKeys, uplinkKeys } from "./common.js";
import { externalInterfaces } from "./values.js";

const hasTunnelsByMember = (server: ServerRelease) => isSince(server, "incus", "6.0.5", "6.15");

export const bridge: NetworkDriver = {
  name: "bridge",
  known: true,
  perMember: true,
  inProjects: false,
  isRouted: true,
  keys: {
    ...routedKeys,
    ...uplinkKeys,
    ...tunnelKeys,
    ...maasKeys,
    // Newer Incus takes a whole subnet too, and picks an address in it.
    "ipv6.address": { type: ownAddress(subnet(6)), generated: true },
    "bridge.driver": { type: oneOf("native", "openvswitch") },
    "bridge.external_interfaces": { type: externalInterfaces, member: true, valuesOnly: [/\//, onlyIncus] },
    ...availableOnly(notInOlderLxd("5.0.3", "5.17"), {
      "bgp.ipv4.nexthop": { type: address(4), member: true },
      "bgp.ipv6.nexthop": { type: address(6), member: true },
    }),
    ...plain(bool, "ipv4.firewall", "ipv6.firewall", "ipv4.routing", "ipv6.routing"),
    ...plain(oneOf("before", "after"), "ipv4.nat.order", "ipv6.nat.order"),
    ...plain(text, "ipv4.dhcp.expiry", "ipv6.dhcp.expiry", "raw.dnsmasq"),
    "ipv4.dhcp.gateway": dhcpGateway,
    "ipv6.dhcp.ranges": { type: listOf(addressRange(6)) },
    "tunnel.*.interface": { type: interfaceName, member: hasTunnelsByMember },
    "tunnel.*.local": { type: address(), member: hasTunnelsByMember },
    "dns.mode": { type: oneOf("managed", "dynamic", "none") },
    "dns.include_hosts": { type: bool, only: withExtension("network_bridge_dns_include_hosts", "Incus 7.0.2") },
    ...availableOnly(
      withExtension("network_bridge_bgp_instances", "Incus 7.0.1"),
      plain(bool, "bgp.ipv4.instances", "bgp.ipv6.instances"),
    ),
    "fan.type": { type: oneOf("vxlan", "ipip"), only: onlyOlderLxd },
    ...availableOnly(onlyLxd, {
      "bridge.mode": { type: oneOf("standard", "fan") },
      "fan.overlay_subnet": { type: wholeSubnet(4) },
      "fan.underlay_subnet": { type: chosenByServer(either(wholeSubnet(4), oneOf("auto"))), generated: true },
    }),
  },
};
