/** Packets and rules in words, for warnings and failures. */
import { splitList } from "../support/words.js";
import type { Decider, Direction, PacketField, Packets, Rule, RuleRef } from "./types.js";

/** `tcp 22 from 192.0.2.1 port 40000 to 10.0.0.2`. */
export function describePackets(packets: Packets): string {
  const part = (field: PacketField, lead = ""): string => {
    const items = splitList(packets[field]);
    return items.length > 0 ? `${lead}${items.join(",")}` : "";
  };
  const source = part("source", "from ");
  const addresses = [source, part("source_port", source ? "port " : "from port "), part("destination", "to ")];
  const protocol = part("protocol").replace(/^other$/, "other protocols") || "all traffic";
  const service = [protocol, part("destination_port"), part("icmp_type", "type "), part("icmp_code", "code ")];
  return [...service, ...addresses].filter(Boolean).join(" ");
}

/** `allow tcp 80,443 from 10.0.0.0/8`. */
export function describeRule(rule: Rule): string {
  return `${rule.action?.trim() ?? ""} ${describePackets(rule)}`;
}

/** `ingress[2] of ACL web (allow tcp 443)`. */
export function describeRuleRef({ acl, index, rule }: RuleRef, direction: Direction): string {
  return `${direction}[${index}] of ACL ${acl} (${describeRule(rule)})`;
}

/** What decides a packet, to follow "by". */
export function describeDecider(decider: Decider, direction: Direction): string {
  if (decider.kind === "rule") return `rule ${describeRuleRef(decider, direction)}`;
  if (decider.kind === "default") return `the default ${direction} action`;
  return decider.kind === "allowance" ? `a built-in allowance (${decider.reason})` : `no filter (${decider.reason})`;
}
