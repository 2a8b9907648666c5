/** The keys that bridges and OVN networks share. */
import { availableOnly, type ConfigKeys, plain } from "../keys.js";
import { onlyIncus } from "../server.js";
import {
  address,
  addressRange,
  bool,
  either,
  integer,
  listOf,
  oneOf,
  subnet,
  text,
  type ValueType,
} from "../values.js";

/** Sending `auto` again would renumber the network, so it matches whatever the server chose. */
export function chosenByServer(type: ValueType): ValueType {
  return { ...type, same: (wanted, stored) => wanted === "auto" && stored !== "none" };
}

function ownAddress(family: 4 | 6): ValueType {
  const type = either(subnet(family), oneOf("auto", "none"));
  if (family === 6) return chosenByServer(type);
  // The server wants its own address in the subnet, and people often give the subnet's.
  const isSubnetItself = (value: string) => /\.0\/24$|\.0\.0\/16$|\.0\.0\.0\/8$/.test(value);
  return chosenByServer({
    expected: "the network's own IPv4 address with a prefix length (such as 10.0.0.1/24), auto or none",
    accepts: (value) => type.accepts(value) && !isSubnetItself(value),
    suggest: (value) => (isSubnetItself(value) ? value.replace(".0/", ".1/") : type.suggest?.(value)),
  });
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
