import { describe, expect, test } from "vitest";
import { aclTest } from "../../../src/modules/acl_test.js";
import { findingsOf, planner } from "../../support/planner.js";
import { aclOf, assigned, bridge, instance, nic, ovn, refusal, tcp } from "./acl-fixtures.js";

const inbound = (action, port, source) => ({ direction: "ingress", ...tcp(action, port, source && { source }) });
const outbound = (action, port, destination) => ({ direction: "egress", ...tcp(action, port, { destination }) });

/** The failure, or else the warnings of a test that passes. */
function outcome(facts, where, ...expectations) {
  let warnings;
  const failure = refusal(() => ({ warnings } = planner(facts).check(aclTest, { ...where, expect: expectations })));
  return warnings ? ["passes", ...warnings].join("; ") : failure;
}

test("packets are checked as rules are", () => {
  const findings = findingsOf(aclTest, {
    acls: [],
    expect: [{ direction: "ingress", action: "allow", destination_port: "22" }],
  });
  expect(findings.map(({ at }) => at.join("."))).toEqual(["acls", "expect.0.destination_port"]);
});

describe("on a bridge", () => {
  const web = aclOf("web", [tcp("allow", "80,443"), tcp("allow", 22, { source: "192.0.2.0/24" }), tcp("drop", 23)]);
  const facts = {
    acls: [web, aclOf("own", [tcp("allow", "22,80,8080")])],
    networks: [bridge("br0", assigned("web")), bridge("open")],
    instances: [instance("c1", nic("br0")), instance("c2", nic("br0", assigned("own")))],
  };
  const network = { network: "br0" };
  const [c1, c2] = ["c1", "c2"].map((name) => ({ instance: name, nic: "eth0" }));

  test.each([
    [network, inbound("reject", 22, "203.0.113.9"), /^passes$/],
    [network, inbound("allow", "80,443"), /^passes$/],
    [network, inbound("reject", 25), /^passes; .*same bridge is never filtered/],
    [network, inbound("reject", 22), /but tcp 22 from 192\.0\.2\.\d+ .* is allowed by rule ingress\[1\] of ACL web/],
    [network, inbound("allow", "80-81", "203.0.113.9"), /but tcp 81 .* rejected by the default ingress action/],
    [network, inbound("reject", 23, "203.0.113.9"), /is dropped by rule ingress\[2\]/],
    [network, inbound("reject", 25, "10.7.0.5"), /between instances on the same bridge is not filtered/],
    [network, inbound("reject", 25, "10.7.0.1"), /^passes$/],
    [network, outbound("reject", 53, "10.7.0.1"), /built-in allowance/],
    [network, inbound("reject", 25, "c1"), /no ACL "c1".*give its address. @expect.0.source/],
    [{ network: "open" }, inbound("reject", 25, "203.0.113.9"), /no ACL is assigned/],
    [c1, inbound("reject", 25, "203.0.113.9"), /^passes$/],
    [c1, inbound("reject", 25, "10.7.0.5"), /not filtered/],
    [c2, inbound("drop", 25, "10.7.0.5"), /^passes/],
    [c2, inbound("allow", 80, "203.0.113.9"), /^passes$/],
    [c2, inbound("drop", 443, "203.0.113.9"), /^passes/],
    [c2, inbound("allow", 8080, "203.0.113.9"), /rejected by the default/],
    [c2, inbound("allow", "80,443", "203.0.113.9"), /tcp 443 .* dropped/],
    [{ acls: ["web", "own"] }, inbound("allow", "22,443"), /^passes$/],
  ])("%j %j", (where, expectation, expected) => {
    expect(outcome(facts, where, expectation)).toMatch(expected);
  });

  test("all failures are told at once, and the first is blamed", () => {
    const failure = outcome(facts, network, inbound("allow", 80), inbound("allow", 81), {
      ...inbound("drop", 443),
      description: "closed",
    });
    expect(failure).toMatch(
      /2 expectations fail:\n- ingress tcp 81 .*\n- ingress tcp 443 should be dropped \(closed\).* @expect.1$/,
    );
  });
});

test.each(["$office", "@o1/far"])("nothing is claimed of what %s may hold", (source) => {
  const facts = { acls: [aclOf("a", [tcp("allow", 22, { source })])] };
  for (const action of ["allow", "reject"]) {
    expect(outcome(facts, { acls: "a" }, inbound(action, 22, "203.0.113.9"))).toMatch(/the verdict is unknown/);
  }
});

describe("between two NICs on OVN", () => {
  const factsWith = (egress, settings, server) => ({
    server,
    acls: [
      aclOf("app", [], egress),
      aclOf("db", [tcp("allow", 5432, { source: "app" }), tcp("drop", 23)]),
      aclOf("idle"),
    ],
    networks: [ovn("o1")],
    instances: [
      instance("app1", nic("o1", assigned("app", settings))),
      instance("db1", nic("o1", assigned("db"))),
      instance("plain", nic("o1", { "ipv4.address": "192.0.2.50" })),
    ],
  });
  const db1 = { instance: "db1", nic: "eth0" };
  const anywhere = [{ action: "allow" }];
  const egressDefault = (action) => ({ "security.acls.default.egress.action": action });

  test.each([
    ["the receiver's allow beats the sender's default", factsWith([]), inbound("allow", 5432, "app"), /^passes$/],
    [
      "the router is neither end",
      factsWith([]),
      { direction: "egress", protocol: "icmp4", icmp_type: "8", destination: "app", action: "reject" },
      /^passes/,
    ],
    ["neither allows", factsWith([]), inbound("reject", 22, "app"), /^passes$/],
    [
      "the sender's allow beats the receiver's default",
      factsWith(anywhere),
      inbound("reject", 22, "app"),
      /from app port \d+ to 192\.0\.2\.2 is allowed by rule egress\[0\] of ACL app .* on the sender, such as eth0 of instance app1/,
    ],
    [
      "so does its default",
      factsWith([], egressDefault("allow")),
      inbound("reject", 22, "app"),
      /default egress action/,
    ],
    ["but not a drop rule", factsWith(anywhere), inbound("drop", 23, "app"), /^passes$/],
    [
      "an allow to elsewhere",
      factsWith([{ action: "allow", destination: "@external,8.8.8.8" }]),
      inbound("reject", 22, "app"),
      /^passes$/,
    ],
    [
      "the sender's drop",
      factsWith([tcp("drop", 5432, { destination: "db" })]),
      inbound("allow", 5432, "app"),
      /dropped by rule egress/,
    ],
    ["a fixed address is one NIC", factsWith(anywhere), inbound("reject", 5432, "192.0.2.50"), /^passes$/],
    [
      "another address may be any",
      factsWith([]),
      inbound("reject", 5432, "192.0.2.51"),
      /allowed by rule ingress\[0\]/,
    ],
    ["an ACL that no NIC has yet", factsWith(anywhere), inbound("reject", 5432, "idle"), /^passes$/],
    ["the world is no neighbour", factsWith(anywhere), inbound("reject", 5432, "203.0.113.9"), /^passes$/],
    [
      "an omitted source",
      factsWith(anywhere),
      inbound("reject", 22),
      /^passes; .*holds, but between two NICs .* is allowed/,
    ],
    [
      "an order that is reversed on one side",
      factsWith(anywhere, egressDefault("allow"), { flavour: "incus", version: "6.16" }),
      inbound("drop", 23, "app"),
      /unknown/,
    ],
  ])("%s", (_, facts, expectation, expected) => {
    expect(outcome(facts, db1, expectation)).toMatch(expected);
  });

  test("a test of the network names the NICs on which it does not hold", () => {
    const facts = {
      acls: [aclOf("base"), aclOf("ssh", [tcp("allow", 22)])],
      networks: [ovn("o1", assigned("base"))],
      instances: [instance("c1", nic("o1", assigned("ssh"))), instance("c2", nic("o1"))],
    };
    expect(outcome(facts, { network: "o1" }, inbound("reject", 22, "203.0.113.9"))).toMatch(
      /^passes; .*on eth0 of instance c1$/,
    );
  });
});

test.each([
  ["203.0.113.9", /^passes$/],
  ["192.168.0.9", /^passes$/],
  ["2001:db8::9", /^passes$/],
  ["10.1.2.3", /hangs on who is in @external/],
])("%s and an OVN network whose subnets the server has yet to choose", (destination, expected) => {
  const facts = {
    acls: [aclOf("mail", [], [tcp("drop", 25, { destination: "@external" })])],
    networks: [ovn("o1", assigned("mail", { "ipv4.address": "auto", "ipv6.address": "auto" }))],
  };
  expect(outcome(facts, { network: "o1" }, outbound("drop", 25, destination))).toMatch(expected);
});

describe("an egress reject on a bridged NIC", () => {
  const errors = (more) => [{ action: "allow", protocol: "icmp4", icmp_type: "3", ...more }];
  const [OUTSIDE, NEIGHBOUR] = ["203.0.113.9", "10.7.0.12"];

  test.each([
    [
      [],
      outbound("reject", 25, OUTSIDE),
      /^passes.*is dropped by the default egress action.*ICMP error .* does not let in/,
    ],
    [[], outbound("drop", 25), /^passes/],
    [errors(), outbound("reject", 25, `${OUTSIDE},10.7.0.1`), /^passes/],
    [errors(), outbound("drop", 25, "2001:db8::1"), /^passes/],
    [
      errors(),
      outbound("reject", 25, `${OUTSIDE},${NEIGHBOUR}`),
      /^passes.*10\.7\.0\.12 is dropped .* within the bridge/,
    ],
    [errors(), outbound("drop", 25, NEIGHBOUR), /^passes/],
    [errors({ source: OUTSIDE }), outbound("reject", 25, "203.0.113.0/24"), /^passes.*wherever .* ICMP error/],
    [errors({ source: OUTSIDE }), outbound("drop", 25, "203.0.113.0/24"), /should be dropped, but .* is rejected/],
    [[], outbound("allow", 80, `${OUTSIDE},${NEIGHBOUR}`), /^passes/],
  ])("is one only if the sender is told (%#)", (ingress, expectation, expected) => {
    for (const config of [{}, assigned("open", { "security.acls.default.egress.action": "allow" })]) {
      const facts = {
        acls: [aclOf("own", ingress, [tcp("allow", 80)]), aclOf("open")],
        networks: [bridge("br0", config)],
        instances: [instance("c1", nic("br0", assigned("own")))],
      };
      expect(outcome(facts, { instance: "c1", nic: "eth0" }, expectation)).toMatch(expected);
    }
  });
});
