/** A verdict in the terms of a host: what happens to packets, and what to name as the cause. */
import { describeDecider, type Packets, type Verdict, verdict } from "../traffic/index.js";
import type { Decision, Policy } from "../traffic/types.js";

export interface TraceDecision extends Decision {
  /** The direction of the deciding rule or default: between two OVN NICs it may be the other end's. */
  direction: Policy["direction"];
  /** The decider in words, to follow "by". */
  cause: string;
  /** A `drop` that the rules call `reject`: the sender is not told. */
  isSilentReject?: true;
}

export interface TraceResult {
  /** One for each action that some of the packets get. */
  decisions: TraceDecision[];
  /** Set if the action of some packets cannot be told. */
  unknown?: Verdict["unknown"];
  notes: string[];
}

export function tracePolicy(policy: Policy, packets: Packets): TraceResult {
  const { direction } = policy;
  const { outcomes, unknown, notes } = verdict(policy, packets);
  const decisions = outcomes.map((outcome) => ({
    ...outcome,
    direction,
    cause: describeDecider(outcome.decider, direction),
  }));
  return { decisions, unknown, notes };
}

/** One result for all the packets of several. */
export function mergeResults(parts: readonly TraceResult[]): TraceResult {
  const decisions = parts.flatMap((part) => part.decisions);
  const isAlike = (a: TraceDecision, b: TraceDecision) =>
    a.action === b.action && a.isSilentReject === b.isSilentReject;
  return {
    decisions: decisions.filter((decision) => decisions.find((other) => isAlike(other, decision)) === decision),
    unknown: parts.find((part) => part.unknown)?.unknown,
    notes: [...new Set(parts.flatMap((part) => part.notes))],
  };
}
