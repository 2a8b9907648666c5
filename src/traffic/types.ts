/** What goes into the analysis and what comes out. */
import type { TrafficResult } from "../support/results.js";

export type Direction = "ingress" | "egress";

/** What happens to a packet. `allow-stateless` counts as `allow`. */
export type Action = "allow" | "reject" | "drop";

const PACKET_FIELDS = [
  "protocol",
  "source",
  "destination",
  "source_port",
  "destination_port",
  "icmp_type",
  "icmp_code",
] as const;
export const RULE_FIELDS = ["action", "state", ...PACKET_FIELDS, "description"] as const;

export type PacketField = (typeof PACKET_FIELDS)[number];
export type RuleField = (typeof RULE_FIELDS)[number];

/** A set of packets in a rule's fields. An omitted or empty field means all of its values. */
export type Packets = { readonly [field in PacketField]?: string };

/** A rule as the server holds it. A missing `state` is `enabled`. */
export type Rule = { readonly [field in RuleField]?: string };

export interface RuleProblem {
  field: RuleField;
  message: string;
  fix: string;
}

/** A name in `source` or `destination`: `web`, `@internal` or `@external`, `@NETWORK/PEER`, `$set`. */
export interface Selector {
  kind: "acl" | "network" | "peer" | "set";
  /** As written, with its sign; `#internal` is given as `@internal`. */
  name: string;
  field: "source" | "destination";
}

/** All that decides the packets of one target in one direction. */
export interface Policy {
  /** `nic` is a bridged NIC; an OVN NIC is `ovn`; `acl` is an ACL that stands alone. */
  kind: "bridge" | "ovn" | "nic" | "acl";
  direction: Direction;
  /** Each ACL with its rules for this direction, disabled ones too. With no ACL, nothing is filtered. */
  acls: readonly { name: string; rules: readonly Rule[] }[];
  /** The addresses behind `$set` and `@NETWORK/PEER`, where they are known. Any other may hold any address. */
  members?: Readonly<Record<string, readonly string[]>>;
  /** The default action; `reject` if omitted. */
  default?: string;
  /** The server is an Incus that reverses the order of actions on OVN when the default is `allow`. */
  reversesOrder?: boolean;
  /**
   * The network's `ipv4.address` and `ipv6.address` (`10.0.0.1/24`); `auto` and `none` are passed over. They tell
   * `verdict` the host's or router's address and who is on the network. `diff` does not use them.
   */
  addresses?: readonly string[];
  /** For each address that is still `auto`, the block from which the server will choose. */
  unchosen?: readonly string[];
}

/** A rule by its place: `index` counts from 0 in the ACL's list for the policy's direction. */
export interface RuleRef {
  acl: string;
  index: number;
  rule: Rule;
}

export type Decider =
  | ({ kind: "rule" } & RuleRef)
  | { kind: "default" }
  /** Let through by the server itself, or on a path that is not filtered; `reason` says which. */
  | { kind: "allowance" | "unfiltered"; reason: string };

export interface Decision {
  action: Action;
  /** One packet with this outcome. Where the question named a selector, so does the packet. */
  packet: Packets;
  decider: Decider;
}

export interface Verdict {
  /** One for each action that some of the packets certainly get. */
  outcomes: Decision[];
  /** Set if the action of some packets cannot be told. A test must not pass then. */
  unknown?: { reason: string; packet?: Packets };
  /** What may treat these packets otherwise, outside the model. */
  notes: string[];
}

export type TrafficDiff = Pick<
  TrafficResult,
  "opened" | "closed" | "action_changed" | "unknown" | "complete" | "notes"
>;

export interface Lint {
  kind: "never-matches" | "redundant" | "logged-enforces" | "breaks-service" | "cut-short";
  /** Names the ACLs and rules, but not the target, so that equal warnings from several targets can be folded. */
  message: string;
  fix?: string;
  /** The rule warned about, then those that cause the warning. */
  rules: RuleRef[];
}
