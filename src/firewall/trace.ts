/** What happens to packets at a network or NIC, through every filter that they meet there. */
import { itemsInList } from "../kinds/decode.js";
import type { State } from "../state/state.js";
import { type Direction, type Packets, remoteSide } from "../traffic/index.js";
import { isNeighbour, type OvnTarget, traceNeighbour } from "./neighbours.js";
import { traceNicEgress } from "./nic-egress.js";
import { policyOf } from "./policy.js";
import { withAddresses } from "./selectors.js";
import { type AclTarget, filterKindOf, networkTarget } from "./targets.js";
import { mergeResults, tracePolicy, type TraceResult } from "./trace-result.js";

type Filter = (packets: Packets) => TraceResult;

/** A packet must pass both filters. The example packets of each are sent through both; what they miss is unknown. */
function inSeries(first: Filter, second: Filter, packets: Packets): TraceResult {
  const [near, far] = [first(packets), second(packets)];
  if (!near.decisions.some(({ action }) => action === "allow")) return near;
  const followed = [...near.decisions, ...far.decisions].map(({ packet }) => {
    const atFirst = first(packet);
    return atFirst.unknown || atFirst.decisions[0]?.action !== "allow" ? atFirst : second(packet);
  });
  const all = mergeResults([{ ...near, decisions: [] }, { ...far, decisions: [] }, ...followed]);
  const missed = far.decisions.find(({ action }) => !all.decisions.some((decision) => decision.action === action));
  const reason = `the bridge and the NIC filter one after the other, and some packets may get ${missed?.action}; ask about fewer`;
  return missed ? { ...all, unknown: all.unknown ?? { reason } } : all;
}

function traceBridgedNic(state: State, target: AclTarget, direction: Direction, packets: Packets): TraceResult {
  const policy = policyOf(state, target, direction);
  const own: Filter = (asked) =>
    direction === "egress" ? traceNicEgress(state, target, asked) : tracePolicy(policy, asked);
  const shared = target.network && policyOf(state, networkTarget(target.network), direction);
  if (!shared?.acls.length) return own(packets);
  const bridge: Filter = (asked) => tracePolicy(shared, asked);
  if (policy.acls.length === 0) return bridge(packets);
  return direction === "ingress" ? inSeries(bridge, own, packets) : inSeries(own, bridge, packets);
}

function traceOvn(state: State, target: OvnTarget, direction: Direction, packets: Packets): TraceResult {
  const remote = remoteSide(direction);
  const items = itemsInList(packets[remote]);
  const neighbours = items.filter((item) => isNeighbour(target.network, item));
  const beyond = items.filter((item) => !neighbours.includes(item));
  const parts = neighbours.map((item) => traceNeighbour(state, target, direction, { ...packets, [remote]: item }));
  if (beyond.length || neighbours.length === 0) {
    parts.unshift(tracePolicy(policyOf(state, target, direction), { ...packets, [remote]: beyond.join(",") }));
  }
  return mergeResults(parts);
}

/** Other instances of the target's network count as the remote end only where the packets name them. */
export function tracePackets(state: State, target: AclTarget, direction: Direction, asked: Packets): TraceResult {
  const packets = withAddresses(state, target.aclProject, asked);
  const kind = filterKindOf(target);
  if (kind === "nic") return traceBridgedNic(state, target, direction, packets);
  if (kind === "ovn") return traceOvn(state, target as OvnTarget, direction, packets);
  return tracePolicy(policyOf(state, target, direction), packets);
}
