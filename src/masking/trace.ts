/** The answer of `acl trace` as it may be shown. */
import type { TraceDecision } from "../firewall/trace-result.js";
import { MASK } from "../support/secrets.js";
import { splitList } from "../support/words.js";
import type { Packets } from "../traffic/index.js";
import { SIDES, VALUE_FIELDS } from "../traffic/match.js";
import type { Provenance } from "./provenance.js";
import type { TaskMask } from "./tasks.js";

export function maskPackets(packets: Packets, provenance: Provenance): Packets {
  const secret = provenance.rules.packetsOf();
  const shown = { ...packets };
  for (const field of VALUE_FIELDS.filter((name) => packets[name])) {
    const named = (item: string) => (SIDES.some((side) => side === field) ? provenance.shownName("acl", item) : item);
    shown[field] = splitList(packets[field])
      .map((item) => (secret.givesAway(field, item) ? MASK : named(item)))
      .join(",");
  }
  return shown;
}

export function maskDecision(decision: TraceDecision, provenance: Provenance, mask: TaskMask): TraceDecision {
  const { packet, cause, decider } = decision;
  const shown = { ...decision, packet: maskPackets(packet, provenance), cause: mask.sentence(cause) };
  if (decider.kind === "default") return shown;
  if (decider.kind !== "rule") return { ...shown, decider: { ...decider, reason: mask.sentence(decider.reason) } };
  const rule = provenance.rules.mask(decider.acl, decider.rule);
  return { ...shown, decider: { ...decider, acl: provenance.shownName("acl", decider.acl), rule } };
}
