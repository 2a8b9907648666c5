/** What a network driver is, and the keys that bridges and OVN networks share. */
import { availableOnly, type ConfigKeys, plain } from "../keys.js";
import { onlyIncus } from "../server.js";
import { address, addressRange, bool, integer, listOf, oneOf, ownAddress, text } from "../values.js";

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

const action = oneOf("allow", "allow-stateless", "drop", "reject");

export const routedKeys: ConfigKeys = {
  "bridge.hwaddr": { type: text },
  "bridge.mtu": { type: integer(1280, 16384) },
  "ipv4.address": { type: ownAddress(4), generated: true },
  "ipv6.address": { type: ownAddress(6), generated: true },
  "ipv4.nat.address": { type: address(4) },
  "ipv6.nat.address": { type: address(6) },
  "ipv4.dhcp.ranges": { type: listOf(addressRange(4)) },
  ...plain(bool, "ipv4.nat", "ipv6.nat", "ipv4.dhcp", "ipv6.dhcp", "ipv6.dhcp.stateful"),
  ...plain(text, "dns.domain", "dns.search", "dns.zone.forward", "dns.zone.reverse.ipv4", "dns.zone.reverse.ipv6"),
  "security.acls": { type: listOf(text) },
  ...plain(action, "security.acls.default.ingress.action", "security.acls.default.egress.action"),
  ...plain(bool, "security.acls.default.ingress.logged", "security.acls.default.egress.logged"),
  "volatile.*": { type: text },
  ...availableOnly(onlyIncus, {
    ...plain(bool, "bridge.multicast_snooping", "ipv6.ra"),
    "ipv4.dhcp.routes": { type: text },
    "dns.nameservers": { type: listOf(address()) },
  }),
};
