/** A verdict in the terms of a host: what happens to packets, and what to name as the cause. */
import {
  type Action,
  type Decider,
  describeDecider,
  type Direction,
  type Packets,
  type Verdict,
} from "../traffic/index.js";

export interface Ruling {
  action: Action;
  /** One packet that gets the action. */
  packet: Packets;
  decider: Decider;
  /** The direction of the deciding rule or default: between two OVN NICs it may be the other end's. */
  direction: Direction;
  /** The decider in words, to follow "by". */
  cause: string;
  /** A `drop` that the rules call `reject`: the sender is not told. */
  isSilentReject?: true;
}

export interface Judgement {
  /** One for each action that some of the packets get. */
  rulings: Ruling[];
  /** Set if the action of some packets cannot be told. */
  unknown?: Verdict["unknown"];
  notes: string[];
}

export function judgementOf({ outcomes, unknown, notes }: Verdict, direction: Direction): Judgement {
  const rulings = outcomes.map((outcome) => ({
    ...outcome,
    direction,
    cause: describeDecider(outcome.decider, direction),
  }));
  return { rulings, unknown, notes };
}

/** The judgement of all the packets of several. */
export function together(parts: readonly Judgement[]): Judgement {
  const rulings = parts.flatMap((part) => part.rulings);
  const isAlike = (a: Ruling, b: Ruling) => a.action === b.action && a.isSilentReject === b.isSilentReject;
  return {
    rulings: rulings.filter((ruling) => rulings.find((other) => isAlike(other, ruling)) === ruling),
    unknown: parts.find((part) => part.unknown)?.unknown,
    notes: [...new Set(parts.flatMap((part) => part.notes))],
  };
}
