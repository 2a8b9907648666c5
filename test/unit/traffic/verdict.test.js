import { describe, expect, test } from "vitest";
import { describeDecider, describePackets, verdict } from "../../../src/traffic/index.js";
import { allow, drop, policy } from "./policies.js";

const addresses = ["10.0.0.1/24", "none"];
const ssh = { protocol: "tcp", destination_port: "22" };
const dns = { protocol: "udp", destination_port: "53" };

/** The outcomes as `action by kind`, or `unknown`. */
function answer(...question) {
  const { outcomes, unknown } = verdict(...question);
  return [...outcomes.map(({ action, decider }) => `${action} by ${decider.kind}`), ...(unknown ? ["unknown"] : [])];
}

test("gives a packet and its decider for each action", () => {
  const rules = [allow("tcp 80"), allow("tcp 22", { source: "192.0.2.0/24" }), drop("", { source: "192.0.2.7" })];
  const { outcomes } = verdict(policy(rules, { addresses }), ssh);
  expect(outcomes.map(({ packet, decider }) => [describePackets(packet), describeDecider(decider, "ingress")])).toEqual(
    [
      ["tcp 22 from 192.0.2.7 port 40000 to 10.0.0.2", "rule ingress[2] of ACL web (drop all traffic from 192.0.2.7)"],
      ["tcp 22 from 192.0.2.1 port 40000 to 10.0.0.2", "rule ingress[1] of ACL web (allow tcp 22 from 192.0.2.0/24)"],
      ["tcp 22 from 203.0.113.9 port 40000 to 10.0.0.2", "the default ingress action"],
    ],
  );
});

test("an omitted source takes in IPv6", () => {
  const { outcomes } = verdict(policy([allow("tcp 22", { source: "0.0.0.0/0" })]), ssh);
  expect(outcomes.at(-1)).toMatchObject({ action: "reject", packet: { source: "2001:db8::9" } });
});

describe("beside the rules", () => {
  const on = (kind, direction, rules) => policy(rules, { kind, direction, addresses });
  test.each([
    ["no ACL", policy(), ssh, ["allow by unfiltered"]],
    ["a neighbour on a bridge", on("bridge", "ingress", [drop()]), { source: "10.0.0.3" }, ["allow by unfiltered"]],
    ["the host on a bridge", on("bridge", "ingress", [drop()]), { ...ssh, source: "10.0.0.1" }, ["drop by rule"]],
    ["a neighbour of a bridged NIC", on("nic", "ingress", []), { ...ssh, source: "10.0.0.3" }, ["drop by default"]],
    ["DNS to the host", on("bridge", "egress", [drop()]), { ...dns, destination: "10.0.0.1" }, ["allow by allowance"]],
    ["DNS elsewhere", on("bridge", "egress", [drop()]), { ...dns, destination: "192.0.2.53" }, ["drop by rule"]],
    ["DNS anywhere", on("bridge", "egress", [drop()]), dns, ["allow by allowance", "drop by rule"]],
    ...[
      [[], "allow by allowance"],
      [[drop()], "drop by rule"],
    ].map(([rules, expected]) => [
      `ping to an OVN router under ${rules.length} rules`,
      on("ovn", "egress", rules),
      { protocol: "icmp4", icmp_type: "8", destination: "10.0.0.1" },
      [expected],
    ]),
  ])("%s", (_name, target, packets, expected) => expect(answer(target, packets)).toEqual(expected));

  test("two close addresses on a bridge of unknown subnet may be neighbours", () => {
    const packets = { ...ssh, source: "10.0.0.2", destination: "10.0.0.3" };
    expect(answer(policy([], { addresses: ["auto"] }), packets)).toEqual(["reject by default", "unknown"]);
  });

  test.each([[["auto"]], [["10.0.0.1/24", "fd42::1/64"]]])("an outside address gets no note on %j", (addresses) => {
    expect(verdict(policy([], { addresses }), { source: "203.0.113.9" }).notes).toEqual([]);
  });

  test("a broad question gets the allowances as a note", () => {
    const { outcomes, notes } = verdict(on("bridge", "egress", []), { protocol: "udp" });
    expect(outcomes.map(({ action }) => action)).toEqual(["reject"]);
    expect(notes.join(" ")).toMatch(/never filtered.*DHCP and DNS to the host/);
  });
});

describe("selectors", () => {
  const ovn = (...sources) =>
    policy(
      sources.map((source) => allow("tcp 22", { source })),
      { kind: "ovn", addresses },
    );
  test.each([
    ["app", "app", ["allow by rule"]],
    ["app", "@external", ["reject by default"]],
    ["app", "203.0.113.9", ["reject by default"]],
    ["app", "10.0.0.3", ["unknown"]],
    ["app", "db", ["unknown"]],
    ["@internal", "app", ["allow by rule"]],
    ["@internal", "10.0.0.3", ["allow by rule"]],
    ["10.0.0.3,fd00::3", "app", ["unknown"]],
    ["$set", "203.0.113.9", ["unknown"]],
    ["@ovn1/peer", "203.0.113.9", ["unknown"]],
  ])("allowed from %s, asked from %s", (allowed, source, expected) =>
    expect(answer(ovn(allowed), { ...ssh, source })).toEqual(expected),
  );

  test("an unknown says what it hangs on", () => {
    expect(verdict(ovn("app"), { ...ssh, source: "db" }).unknown).toMatchObject({
      packet: { source: "db" },
      reason:
        "it hangs on who is in db and app: allow by rule ingress[0] of ACL web (allow tcp 22 from app) " +
        "or reject by the default ingress action",
    });
  });

  test("the decider is a rule that holds whoever is in a selector", () => {
    const { outcomes } = verdict(ovn("app", "10.0.0.0/8"), { ...ssh, source: "10.0.0.3" });
    expect(outcomes).toMatchObject([{ decider: { index: 1 } }]);
  });
});

test.each([
  ["cut short", policy([allow("tcp")]), ssh, 10],
  ["not understood", policy([allow("sctp")]), ssh],
  ["no packet fits", policy([]), { protocol: "icmp4", source: "fd00::1" }],
])("is unknown when %s", (words, ...question) => {
  expect(verdict(...question)).toMatchObject({ outcomes: [], unknown: { reason: expect.stringContaining(words) } });
});
