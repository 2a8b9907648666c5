/**
 * What leaves a bridged NIC. Its firewall cannot refuse a packet for a neighbour, and its refusal of any other is an
 * ICMP error that must pass the NIC's own ingress rules. A sender that gets no error sees a drop.
 */
import { itemsInList } from "../kinds/decode.js";
import type { State } from "../state/state.js";
import { type Packets, type Policy, selectorsOf, verdict } from "../traffic/index.js";
import { isNeighbour } from "./neighbours.js";
import { policyOf } from "./policy.js";
import type { AclTarget } from "./targets.js";
import { mergeResults, type TraceDecision, tracePolicy, type TraceResult } from "./trace-result.js";

const PORT_UNREACHABLE = [
  { protocol: "icmp4", icmp_type: "3", icmp_code: "3" },
  { protocol: "icmp6", icmp_type: "1", icmp_code: "4" },
];

/** The errors that would refuse the packets, one for each IP family that they can have. */
function errorsFor(packets: Packets): Packets[] {
  const [senders = [], receivers = []] = [packets.source, packets.destination].map((list) =>
    itemsInList(list).filter((item) => selectorsOf({ source: item }).length === 0),
  );
  return PORT_UNREACHABLE.flatMap((error) => {
    const inFamily = (items: string[]) => items.filter((item) => item.includes(":") === (error.protocol === "icmp6"));
    const isOtherIcmp = packets.protocol?.startsWith("icmp") && packets.protocol !== error.protocol;
    if (isOtherIcmp || [senders, receivers].some((items) => items.length > 0 && inFamily(items).length === 0))
      return [];
    return { ...error, source: inFamily(receivers).join(","), destination: inFamily(senders).join(",") };
  });
}

function silenced(result: TraceResult, why: string): TraceResult {
  const decisions = result.decisions.map((decision): TraceDecision =>
    decision.action === "reject"
      ? { ...decision, action: "drop", cause: `${decision.cause}, ${why}`, isSilentReject: true }
      : decision,
  );
  return mergeResults([{ ...result, decisions }]);
}

function traceThroughHost(own: TraceResult, ingress: Policy, packets: Packets): TraceResult {
  const refused = own.decisions.find(({ action }) => action === "reject");
  if (!refused) return own;
  // As bare rules: a NIC's allowances are for the host's own services.
  const verdicts = errorsFor(packets).map((error) => verdict({ ...ingress, kind: "acl" }, error));
  const passes = verdicts.flatMap(({ outcomes }) => outcomes.map(({ action }) => action === "allow"));
  const isCertain = !verdicts.some(({ unknown }) => unknown);
  if (isCertain && passes.every(Boolean)) return own;
  if (isCertain && !passes.some(Boolean)) return silenced(own, "whose ICMP error the NIC's ingress does not let in");
  return mergeResults([own, silenced(own, "wherever the NIC's ingress does not let its ICMP error in")]);
}

export function traceNicEgress(state: State, target: AclTarget, packets: Packets): TraceResult {
  const { network } = target;
  const policy = policyOf(state, target, "egress");
  const traceOwn = (asked: Packets) => tracePolicy(policy, asked);
  const to = (items: string[]) => ({ ...packets, destination: items.join(",") });
  const items = itemsInList(packets.destination);
  const neighbours = items.filter((item) => network && isNeighbour(network, item));
  const beyond = items.filter((item) => !neighbours.includes(item));
  const parts = neighbours.length ? [silenced(traceOwn(to(neighbours)), "which cannot reject within the bridge")] : [];
  if (beyond.length || neighbours.length === 0) {
    parts.unshift(traceThroughHost(traceOwn(to(beyond)), policyOf(state, target, "ingress"), to(beyond)));
  }
  return mergeResults(parts);
}
