/** The networks that stand on an interface of the host. */
import { availableOnly, type ConfigKeys, plain } from "../keys.js";
import { type Availability, isSince, withExtension } from "../server.js";
import { address, addressRange, bool, integer, listOf, matching, oneOf, secret, subnet, text } from "../values.js";
import type { NetworkDriver } from "./common.js";

const macAddress = matching("a MAC address such as 00:16:3e:01:02:03", /^[\da-f]{2}(:[\da-f]{2}){5}$/i);

const withTaggedVlans: Availability = {
  on: (server) => server.flavour === "offline" || isSince(server, "incus", "6.0.6", "6.21"),
  fix: "It needs Incus 6.21 or later.",
};

export const parentKeys: ConfigKeys = {
  parent: { type: text, member: true, required: true },
  mtu: { type: integer(1280, 16384) },
  vlan: { type: integer(0, 4094) },
  gvrp: { type: bool },
};

const onInterface = { known: true, perMember: true, inProjects: false, isRouted: false };

export const macvlan: NetworkDriver = { name: "macvlan", ...onInterface, keys: parentKeys };

export const physical: NetworkDriver = {
  name: "physical",
  ...onInterface,
  keys: {
    ...parentKeys,
    "vlan.tagged": { type: listOf(matching("a VLAN or a range of them", /^\d+(-\d+)?$/)), only: withTaggedVlans },
    "ipv4.gateway": { type: subnet(4) },
    "ipv6.gateway": { type: subnet(6) },
    ...availableOnly(
      withExtension("network_physical_gateway_hwaddr", "a recent Incus"),
      plain(macAddress, "ipv4.gateway.hwaddr", "ipv6.gateway.hwaddr"),
    ),
    "ipv4.ovn.ranges": { type: listOf(addressRange(4)) },
    "ipv6.ovn.ranges": { type: listOf(addressRange(6)) },
    "ipv4.routes": { type: listOf(subnet(4)) },
    "ipv6.routes": { type: listOf(subnet(6)) },
    ...plain(bool, "ipv4.routes.anycast", "ipv6.routes.anycast"),
    "dns.nameservers": { type: listOf(address()) },
    "ovn.ingress_mode": { type: oneOf("l2proxy", "routed") },
    "bgp.peers.*.address": { type: address() },
    "bgp.peers.*.asn": { type: integer(1, 4294967294) },
    "bgp.peers.*.password": { type: secret },
    "bgp.peers.*.holdtime": {
      type: integer(9, 65535),
      only: withExtension("network_bgp_holdtime", "LXD 5.4 or Incus"),
    },
    "bgp.peers.*.interface": { type: text, only: withExtension("network_bgp_peer_interface", "a recent Incus") },
    "volatile.last_state.created": { type: bool, member: true },
  },
};
