/** What a network driver is, and the keys that several have. */
import { interfaceName } from "../instance/values.js";
import { availableOnly, type ConfigKey, type ConfigKeys, plain } from "../keys.js";
import { type Availability, isAtLeast, isSince, onlyIncus, withExtension } from "../server.js";
import { address, addressRange, bool, either, hostInSubnet, integer, listOf, oneOf } from "../values.js";
import { ownAddress, secret, text, wholeSubnet } from "../values.js";
import { aclNames, dhcpRoutes, macAddress } from "./values.js";

export interface NetworkDriver {
  name: string;
  /** False for one that passes through: its keys are the server's business. */
  known: boolean;
  /** Whether a cluster wants it defined on each member before it is created. */
  perMember: boolean;
  /** Whether it can live in a project that has networks of its own. */
  inProjects: boolean;
  /** Whether it has subnets of its own. The others stand on an interface of the host, their `parent`. */
  isRouted: boolean;
  keys: ConfigKeys;
}

/** For what came without an extension, as `isSince` has it. Only that flavour has it. */
export const onlySince = (flavour: "lxd" | "incus", backport: string, release: string): Availability => ({
  on: (server) => server.flavour === "offline" || isSince(server, flavour, backport, release),
  fix: `It needs ${flavour === "lxd" ? "LXD" : "Incus"} ${[...new Set([backport, release])].join(" or ")}, or later.`,
});

export const notInOlderLxd = (backport: string, release: string): Availability => ({
  on: (server) => server.flavour !== "lxd" || isSince(server, "lxd", backport, release),
  fix: `It needs Incus, or LXD ${[...new Set([backport, release])].join(" or ")} or later.`,
});

export const onlyOlderLxd: Availability = {
  on: (server) => server.flavour !== "incus" && !isAtLeast(server, "lxd", "6.8"),
  fix: "Only LXD before 6.8 has it.",
};

export const maasKeys = availableOnly(onlyOlderLxd, plain(text, "maas.subnet.ipv4", "maas.subnet.ipv6"));

const defaultAction: ConfigKey = {
  type: oneOf("allow", "allow-stateless", "drop", "reject"),
  valuesOnly: [/^allow-stateless$/, withExtension("network_acl_stateless", "Incus 6.0.4")],
};

export const dhcpGateway: ConfigKey = {
  type: either(address(4), oneOf("none")),
  valuesOnly: [/^none$/, onlySince("incus", "6.23", "6.23")],
};

/** The keys of bridges and OVN networks. */
export const routedKeys: ConfigKeys = {
  "bridge.hwaddr": { type: macAddress },
  "bridge.mtu": { type: integer(1280, 16384) },
  "bridge.multicast_snooping": { type: bool, only: withExtension("network_bridge_multicast_snooping", "Incus 7.0.1") },
  "ipv4.address": { type: ownAddress(hostInSubnet(4)), generated: true },
  "ipv6.address": { type: ownAddress(hostInSubnet(6)), generated: true },
  "ipv4.nat.address": { type: address(4) },
  "ipv6.nat.address": { type: address(6) },
  "ipv4.dhcp.ranges": { type: listOf(addressRange(4)) },
  "ipv6.ra": { type: bool, only: withExtension("network_ipv6_ra", "Incus 7.0.2") },
  ...plain(bool, "ipv4.nat", "ipv6.nat", "ipv4.dhcp", "ipv6.dhcp", "ipv6.dhcp.stateful"),
  ...plain(text, "dns.domain", "dns.search", "dns.zone.forward", "dns.zone.reverse.ipv4", "dns.zone.reverse.ipv6"),
  "security.acls": { type: aclNames },
  "security.acls.default.ingress.action": defaultAction,
  "security.acls.default.egress.action": defaultAction,
  ...plain(bool, "security.acls.default.ingress.logged", "security.acls.default.egress.logged"),
  "volatile.*": { type: text },
  ...availableOnly(onlyIncus, {
    "ipv4.dhcp.routes": { type: dhcpRoutes },
    "dns.nameservers": { type: listOf(address()) },
  }),
};

/** The keys of the networks that can be an uplink: bridges and physical networks. */
export const uplinkKeys: ConfigKeys = {
  "ipv4.ovn.ranges": { type: listOf(addressRange(4)) },
  "ipv6.ovn.ranges": { type: listOf(addressRange(6)) },
  "ipv4.routes": { type: listOf(wholeSubnet(4)) },
  "ipv6.routes": { type: listOf(wholeSubnet(6)) },
  "bgp.peers.*.address": { type: address() },
  "bgp.peers.*.asn": { type: integer(1, 4294967294) },
  "bgp.peers.*.password": { type: secret },
  "bgp.peers.*.holdtime": { type: integer(9, 65535), only: withExtension("network_bgp_holdtime", "LXD 5.4 or Incus") },
  "bgp.peers.*.interface": { type: text, only: withExtension("network_bgp_peer_interface", "a recent Incus") },
};

export const tunnelKeys: ConfigKeys = {
  "tunnel.*.protocol": { type: oneOf("gre", "vxlan") },
  ...plain(address(), "tunnel.*.local", "tunnel.*.remote", "tunnel.*.group"),
  "tunnel.*.interface": { type: interfaceName },
  "tunnel.*.port": { type: integer(0, 65535) },
  "tunnel.*.id": { type: integer(0, 2 ** 24 - 1) },
  "tunnel.*.ttl": { type: integer(0, 255) },
};
