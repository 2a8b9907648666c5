/** A policy in the order in which the server applies it: by action, whatever the order of the lists. */
import { describeRuleRef } from "./describe.js";
import { NONE, type Diagram } from "./diagram.js";
import { parseList } from "./fields.js";
import { hullOf, mayOverlap, type Hull } from "./hull.js";
import { readMatch, type Match } from "./match.js";
import { stateOf } from "./rule.js";
import type { Space } from "./space.js";
import type { Action, Decider, Policy, RuleRef } from "./types.js";

/** A rule, the default or an allowance. */
export interface TierEntry<D extends Decider = Decider> {
  match: Match;
  hull: Hull;
  decider: D;
}
export type RuleEntry = TierEntry<{ kind: "rule" } & RuleRef>;

/** Entries of one action. The first tier with an entry that matches a packet decides it. */
export interface Tier<E extends TierEntry = TierEntry> {
  action: Action;
  entries: E[];
}

export interface Ranking {
  /** Always three, some perhaps empty. */
  rules: Tier<RuleEntry>[];
  /** One entry, which matches everything. */
  fallback: Tier;
  /** Says which rule or default could not be read, and so is missing here. */
  unreadable?: string;
}

export function entryOf<D extends Decider>(match: Match, decider: D): TierEntry<D> {
  return { match, hull: hullOf(match), decider };
}

function readAction(text: string | undefined): Action | undefined {
  const action = text?.trim();
  if (action === "allow" || action === "allow-stateless") return "allow";
  return action === "reject" || action === "drop" ? action : undefined;
}

export function isReversed(policy: Policy): boolean {
  return policy.kind === "ovn" && policy.reversesOrder === true && policy.default === "allow";
}

/** The firewall of a bridged NIC cannot answer a packet on its way to the instance. */
function enforced(action: Action, { kind, direction }: Policy): Action {
  return action === "reject" && kind === "nic" && direction === "ingress" ? "drop" : action;
}

/** The match with the addresses of each selector that the policy knows in that selector's place. */
function resolved(match: Match, { members = {} }: Policy): Match {
  const known = match.selectors.filter(({ name }) => Object.hasOwn(members, name));
  if (known.length === 0) return match;
  const result = { ...match, selectors: match.selectors.filter((selector) => !known.includes(selector)) };
  for (const { name, field } of known) result[field] = [...(result[field] ?? []), ...parseList(members[name]?.join())];
  return result;
}

export function rank(policy: Policy): Ranking {
  const byAction: Record<Action, RuleEntry[]> = { drop: [], reject: [], allow: [] };
  let unreadable: string | undefined;
  for (const { name, rules } of policy.acls) {
    rules.forEach((rule, index) => {
      if (stateOf(rule) === "disabled") return;
      const decider = { kind: "rule" as const, acl: name, index, rule };
      const action = readAction(rule.action);
      const { match, understood } = readMatch(rule);
      if (action && understood) byAction[action].push(entryOf(resolved(match, policy), decider));
      else unreadable ??= `rule ${describeRuleRef(decider, policy.direction)} is not understood`;
    });
  }

  const filtered = policy.acls.length > 0;
  const fallback = filtered ? readAction(policy.default || "reject") : "allow";
  if (!fallback) unreadable ??= `the default action "${policy.default}" is not understood`;
  const decider: Decider = filtered ? { kind: "default" } : { kind: "unfiltered", reason: "no ACL is assigned" };
  const order: Action[] = isReversed(policy) ? ["allow", "reject", "drop"] : ["drop", "reject", "allow"];
  return {
    rules: order.map((action) => ({ action: enforced(action, policy), entries: byAction[action] })),
    fallback: { action: enforced(fallback ?? "reject", policy), entries: [entryOf({ selectors: [] }, decider)] },
    unreadable,
  };
}

export function matchesOf(tiers: readonly Tier[]): Match[] {
  return tiers.flatMap((tier) => tier.entries.map((entry) => entry.match));
}

/** The entries that may match something in `hull`, broad ones first: they leave the least to do for the others. */
export function near<E extends TierEntry>(space: Space, entries: readonly E[], hull: Hull): E[] {
  space.budget.spend(entries.length);
  return entries.filter((entry) => mayOverlap(entry.hull, hull)).sort((a, b) => b.hull.breadth - a.hull.breadth);
}

const LARGEST_BATCH = 16;

/** What no entry matches of `set`, which lies in `hull`. */
export function unmatched(space: Space, set: Diagram, hull: Hull, entries: readonly TierEntry[]): Diagram {
  const others = set === NONE ? [] : near(space, entries, hull);
  let left = set;
  // Each subtraction copies part of what is left. Once that has grown, entries are taken away several at a time.
  for (let done = 0; done < others.length && left !== NONE;) {
    const batch = others.slice(done, done + Math.min(LARGEST_BATCH, 1 + (done >> 2)));
    left = space.sets.minus(left, space.sets.union(batch.map((entry) => space.setOf(entry.match))));
    done += batch.length;
  }
  return left;
}

/** Divides `set`, which lies in `hull`, by the action that the tiers give. Empty parts are left out. */
export function divide(space: Space, set: Diagram, hull: Hull, tiers: readonly Tier[]): Map<Action, Diagram> {
  const parts = new Map<Action, Diagram>();
  let left = set;
  for (const { action, entries } of tiers) {
    const rest = unmatched(space, left, hull, entries);
    if (rest !== left) parts.set(action, space.sets.or(parts.get(action) ?? NONE, space.sets.minus(left, rest)));
    left = rest;
  }
  return parts;
}
