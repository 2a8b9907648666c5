import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { checkRule, diff, lint, ruleKey, RULE_FIELDS, verdict } from "../../../src/traffic/index.js";
import { actionOf, changeArbitrary, holds, isSelector, PACKETS, packetsArbitrary, subsetsOf } from "./naive.js";

const check = (numRuns, ...parts) => fc.assert(fc.property(...parts), { seed: 4, numRuns });

const LISTS = ["opened", "closed", "action_changed"];
const SELECTORS = ["web", "@internal", "@external", "$set"];
const MEMBERSHIPS = subsetsOf(["web", "@internal", "$set"]);

function listFor(was, now) {
  if (was === now) return undefined;
  return now === "allow" ? "opened" : was === "allow" ? "closed" : "action_changed";
}

/** The first packet about which the result says something false, or is silent though it changes. */
function firstError(before, after, result, memberships) {
  for (const packet of PACKETS) {
    for (const members of memberships) {
      const [was, now] = [actionOf(before, packet, members), actionOf(after, packet, members)];
      const holding = (list) => result[list].filter((flow) => holds(flow, packet, members));
      const due = listFor(was, now);
      const isFalse = (list) =>
        holding(list).some((flow) => list !== due || (flow.was ?? was) !== was || (flow.now ?? now) !== now);
      const isMissing = due && holding(due).length + holding("unknown").length === 0;
      if (isMissing || LISTS.some(isFalse)) return { packet, members, was, now };
    }
  }
  return undefined;
}

describe("diff agrees with a packet-by-packet evaluator", () => {
  test("on addresses, with nothing unknown", () =>
    check(250, changeArbitrary(), ([before, after]) => {
      const result = diff(before, after);
      expect(result).toMatchObject({ complete: true, unknown: [] });
      expect(firstError(before, after, result, [[]])).toBeUndefined();
    }));

  test("with selectors, whoever is in them", () =>
    check(60, changeArbitrary(SELECTORS), ([before, after]) => {
      const result = diff(before, after);
      expect(firstError(before, after, result, MEMBERSHIPS)).toBeUndefined();
      expect(result.complete).toBe(result.unknown.length === 0);
      expect(JSON.stringify(LISTS.map((list) => result[list]))).not.toContain("$set");
      const hangs = (packet) =>
        new Set(MEMBERSHIPS.map((m) => actionOf(before, packet, m) + actionOf(after, packet, m))).size > 1;
      if (!result.complete) expect(PACKETS.some(hangs)).toBe(true);
    }));

  test("when cut short at any point", () =>
    check(60, changeArbitrary(), fc.integer({ min: 0, max: 6000 }), ([before, after], steps) => {
      const result = diff(before, after, steps);
      expect(firstError(before, after, result, [[]])).toBeUndefined();
      expect(result.notes.join().includes("cut short")).toBe(!result.complete);
    }));

  test("and gives ports and ICMP numbers only to protocols that have them", () =>
    check(200, changeArbitrary(SELECTORS), ([before, after]) => {
      const result = diff(before, after);
      for (const flow of [...LISTS, "unknown"].flatMap((list) => result[list])) {
        if (flow.source_port ?? flow.destination_port) expect(String(flow.protocol)).toMatch(/^(tcp|udp|tcp,udp)$/);
        if (flow.icmp_type ?? flow.icmp_code) expect(String(flow.protocol)).toMatch(/^icmp[46]$/);
        expect(Object.values(flow).filter((value) => value.length === 0)).toEqual([]);
      }
    }));
});

describe("verdict agrees with a packet-by-packet evaluator", () => {
  // The evaluator knows neither a bridge's unfiltered path nor the allowance for DHCP requests; verdict.test.js has them.
  const cases = (selectors) =>
    changeArbitrary(selectors, ["acl", "ovn", "nic"])
      .filter(([{ kind, direction }]) => kind === "acl" || direction === "ingress")
      .chain(([policy]) => fc.tuple(fc.constant(policy), packetsArbitrary(policy.direction)));
  // A NIC with an ACL is on the network.
  const possible = MEMBERSHIPS.filter((members) => !members.includes("web") || members.includes("@internal"));

  test.each([
    ["on addresses", [], 300],
    ["with selectors in the rules", SELECTORS, 100],
  ])("%s", (_name, selectors, runs) =>
    check(runs, cases(selectors), ([policy, packets]) => {
      const memberships = selectors.length > 0 ? possible : [[]];
      const actionsOf = (packet) => [...new Set(memberships.map((members) => actionOf(policy, packet, members)))];
      const each = PACKETS.filter((packet) => holds(packets, packet)).map(actionsOf);
      const { outcomes, unknown } = verdict(policy, packets);

      const certain = new Set(each.filter((actions) => actions.length === 1).flat());
      expect(outcomes.map(({ action }) => action).sort()).toEqual([...certain].sort());
      expect(unknown !== undefined).toBe(each.length === 0 || each.some((actions) => actions.length > 1));
      if (unknown?.packet) expect(actionsOf(unknown.packet).length).toBeGreaterThan(1);
      for (const { action, packet, decider } of outcomes) {
        expect(holds(packets, packet)).toBe(true);
        expect(actionsOf(packet)).toEqual([action]);
        if (decider.kind !== "rule") continue;
        const rule = policy.acls.find((acl) => acl.name === decider.acl).rules[decider.index];
        const members = memberships.find((each) => holds(rule, packet, each));
        expect(members).toBeDefined();
        expect(actionOf({ ...policy, acls: [{ rules: [rule] }] }, packet, members)).toBe(action);
      }
    }),
  );
});

test("removing all rules that lint calls useless changes no packet's action", () =>
  check(150, changeArbitrary(["web"]), ([policy]) => {
    const useless = lint(policy)
      .filter(({ kind }) => kind === "never-matches" || kind === "redundant")
      .map(({ rules }) => rules[0].rule);
    const acls = policy.acls.map((acl) => ({ ...acl, rules: acl.rules.filter((rule) => !useless.includes(rule)) }));
    const differs = (packet) =>
      [[], ["web"]].some((m) => actionOf(policy, packet, m) !== actionOf({ ...policy, acls }, packet, m));
    if (useless.length > 0) expect(PACKETS.find(differs)).toBeUndefined();
  }));

test("any rule text gives a value or a problem", () => {
  const pieces = ["10.0.0.", "1", "0", "255", "65536", "::", ":", "ffff", "/", "-", ",", " ", "@", "$", "web", "%"];
  const text = fc.oneof(
    fc.array(fc.constantFrom(...pieces), { maxLength: 6 }).map((parts) => parts.join("")),
    fc.constantFrom("allow", "drop", "tcp", "icmp6", "logged", "__proto__", "constructor"),
    fc.string({ unit: "binary" }),
  );
  const fields = fc.dictionary(fc.constantFrom(...RULE_FIELDS), text, { maxKeys: 2 });
  check(1500, fields, (some) => {
    const rule = { action: "allow", protocol: "tcp", ...some };
    const policy = (rules) => ({ kind: "ovn", direction: "ingress", acls: [{ name: "a", rules }] });
    const problems = checkRule(rule, "ingress");
    for (const { field, message, fix } of problems)
      expect([field in rule, !message, !fix]).toEqual([true, false, false]);
    expect(ruleKey(rule)).toBeTypeOf("string");
    expect(lint(policy([rule]))).toBeInstanceOf(Array);
    const isPlain = problems.length === 0 && ![rule.source, rule.destination].some((text) => text && isSelector(text));
    const { complete } = diff(policy([]), policy([rule]));
    if (isPlain) expect(complete).toBe(true);
  });
});
