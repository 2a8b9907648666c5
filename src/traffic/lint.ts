/** Warnings about rules that do not do what they seem to. */
import { count, listWords } from "../support/words.js";
import { Budget, finishes, STEP_LIMIT } from "./budget.js";
import { describeRuleRef } from "./describe.js";
import { NONE, type Diagram } from "./diagram.js";
import { hullOf, mayOverlap } from "./hull.js";
import { readMatch, remoteSide, type Match } from "./match.js";
import { stateOf } from "./rule.js";
import { EXTERNAL, Space } from "./space.js";
import { isReversed, matchesOf, near, rank, unmatched, type RuleEntry, type Tier } from "./tiers.js";
import type { Direction, Lint, Packets, Policy, RuleRef } from "./types.js";

const MOST_WARNINGS = 25;
const MOST_NAMED = 4;

function refOf({ decider: { acl, index, rule } }: RuleEntry): RuleRef {
  return { acl, index, rule };
}

function nameRules(entries: readonly RuleEntry[], direction: Direction): string {
  const names = entries.slice(0, MOST_NAMED).map(({ decider }) => describeRuleRef(decider, direction));
  const more = entries.length - names.length;
  return listWords(more > 0 ? [...names, count(more, "more rule")] : names);
}

/** Some of `others` that together match all that `entry` matches: one, if one does. */
function coverOf(space: Space, entry: RuleEntry, others: readonly RuleEntry[]): RuleEntry[] | undefined {
  const set = space.setOf(entry.match);
  const cover: RuleEntry[] = [];
  let left = set;
  for (const other of near(space, others, entry.hull)) {
    const rest = space.sets.minus(left, space.setOf(other.match));
    if (rest !== left) cover.push(other);
    if (rest === NONE) return space.sets.includes(space.setOf(other.match), set) ? [other] : cover;
    left = rest;
  }
  return undefined;
}

function neverMatches(policy: Policy, entry: RuleEntry, cover: RuleEntry[]): Lint {
  const order = isReversed(policy) ? "allow, reject, drop" : "drop, reject, allow";
  return {
    kind: "never-matches",
    message:
      `rule ${nameRules([entry], policy.direction)} can never match: ` +
      `${nameRules(cover, policy.direction)} ${cover.length > 1 ? "together take" : "takes"} all of its packets first`,
    fix:
      `The action decides the order (${order}), not the place in the list. ` +
      "Narrow or remove what comes first; the default action handles what no rule matches.",
    rules: [entry, ...cover].map(refOf),
  };
}

function redundant({ direction }: Policy, entry: RuleEntry, cover: RuleEntry[]): Lint {
  return {
    kind: "redundant",
    message: `rule ${nameRules([entry], direction)} is redundant: it is covered by ${nameRules(cover, direction)}`,
    fix: "Remove it, unless its ACL is also used without the rules that cover it.",
    rules: [entry, ...cover].map(refOf),
  };
}

/** Whether `other` does all that `entry` does with a packet that both match. */
function standsIn({ decider: { rule: other } }: RuleEntry, { decider: { rule } }: RuleEntry): boolean {
  return other.action === rule.action && (stateOf(rule) !== "logged" || stateOf(other) === "logged");
}

function* uselessRules(space: Space, policy: Policy, tiers: readonly Tier<RuleEntry>[]): Generator<Lint> {
  for (const [place, { entries }] of tiers.entries()) {
    const higher = tiers.slice(0, place).flatMap((tier) => tier.entries);
    const kept = new Set(entries);
    // From the end, and only against rules that stay: of two equal rules, the later one is redundant.
    for (const entry of entries.toReversed()) {
      if (space.setOf(entry.match) === NONE) continue;
      const shadow = coverOf(space, entry, higher);
      const peers = near(space, entries, entry.hull).filter((e) => e !== entry && kept.has(e) && standsIn(e, entry));
      const cover =
        shadow ?? coverOf(space, entry, peers) ?? (peers[0] && coverOf(space, entry, [...higher, ...peers]));
      if (!cover) continue;
      kept.delete(entry);
      yield shadow ? neverMatches(policy, entry, cover) : redundant(policy, entry, cover);
    }
  }
}

function loggedButEnforcing({ direction }: Policy, entry: RuleEntry): Lint[] {
  const { rule } = entry.decider;
  if (stateOf(rule) !== "logged") return [];
  return [
    {
      kind: "logged-enforces",
      message: `rule ${nameRules([entry], direction)} is logged, and still enforces: its packets are blocked`,
      fix: 'The state "logged" is no dry run. Use "disabled" for a rule that must not block yet.',
      rules: [refOf(entry)],
    },
  ];
}

interface Service {
  name: string;
  match: Match;
}

/** The packets that DHCP and DNS need in one family; a resolver may have any address. */
function servicesOf(direction: Direction): Service[] {
  const udp = (name: string, packets: Packets) => ({ name, match: readMatch({ protocol: "udp", ...packets }).match });
  const [ipv4, ipv6] = ["0.0.0.0/0", "::/0"];
  if (direction === "ingress") {
    return [
      udp("DHCP", { source: ipv4, source_port: "67", destination_port: "68" }),
      udp("DHCP", { source: ipv6, source_port: "547", destination_port: "546" }),
      ...[ipv4, ipv6].map((source) => udp("DNS", { source, source_port: "53", destination_port: "32768-60999" })),
    ];
  }
  return [
    udp("DHCP", { source: "0.0.0.0", destination: "255.255.255.255", source_port: "68", destination_port: "67" }),
    udp("DHCP", { source: "fe80::/10", destination: "ff02::1:2", source_port: "546", destination_port: "547" }),
    ...[ipv4, ipv6].map((destination) =>
      udp("DNS", { destination, source_port: "32768-60999", destination_port: "53" }),
    ),
  ];
}

function* brokenServices(
  space: Space,
  policy: Policy,
  tiers: readonly Tier<RuleEntry>[],
  services: Service[],
): Generator<Lint> {
  const { direction } = policy;
  const viaRouter = space.membersOf([{ kind: "network", name: EXTERNAL, field: remoteSide(direction) }]);
  const allowedFirst = tiers[0]?.action === "allow" ? tiers[0].entries : [];
  const exposed = services.flatMap(({ name, match }) => {
    const hull = hullOf(match);
    const set: Diagram = space.sets.and(space.setOf(match), viaRouter);
    return unmatched(space, set, hull, allowedFirst) === set ? [{ name, hull, set }] : [];
  });
  for (const entry of blocking(tiers)) {
    const broken = exposed.filter(
      ({ hull, set }) => mayOverlap(hull, entry.hull) && space.sets.includes(space.setOf(entry.match), set),
    );
    if (broken.length === 0) continue;
    yield {
      kind: "breaks-service",
      message:
        `rule ${nameRules([entry], direction)} can break ${listWords([...new Set(broken.map(({ name }) => name))])}: ` +
        "on OVN, rules rank above the built-in allowances",
      fix: "Narrow the rule, or leave this traffic to the default action, which ranks below the allowances.",
      rules: [refOf(entry)],
    };
  }
}

function blocking(tiers: readonly Tier<RuleEntry>[]): RuleEntry[] {
  return tiers.flatMap(({ action, entries }) => (action === "allow" ? [] : entries));
}

/** At most 25 warnings. `steps` replaces the bound on the work. */
export function lint(policy: Policy, steps = STEP_LIMIT / 3): Lint[] {
  const { rules: tiers } = rank(policy);
  const matches = matchesOf(tiers);
  if (matches.length === 0) return [];
  const services = policy.kind === "ovn" ? servicesOf(policy.direction) : [];
  const space = new Space(policy.direction, [...matches, ...services.map(({ match }) => match)], new Budget(steps));

  const found = blocking(tiers).flatMap((entry) => loggedButEnforcing(policy, entry));
  const finished = finishes(() => {
    found.unshift(...brokenServices(space, policy, tiers, services));
    for (const warning of uselessRules(space, policy, tiers)) {
      if (found.push(warning) > MOST_WARNINGS) return;
    }
  });
  if (finished && found.length <= MOST_WARNINGS) return found;
  const names = listWords(policy.acls.map(({ name }) => name));
  const message = `the search for faulty ${policy.direction} rules in ${names} was cut short: there may be more`;
  return [...found.slice(0, MOST_WARNINGS), { kind: "cut-short", message, rules: [] }];
}
