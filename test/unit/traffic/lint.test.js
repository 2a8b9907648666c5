import { expect, test } from "vitest";
import { lint } from "../../../src/traffic/index.js";
import { allow, drop, policy, reject } from "./policies.js";

const logged = { state: "logged" };
const ovn = { kind: "ovn", direction: "egress" };
const reversed = { ...ovn, default: "allow", reversesOrder: true };

test.each([
  ["a final drop of everything", [allow("tcp 443"), drop()], {}, ["never-matches 0 1"]],
  ["several rules together", [allow("tcp 80,443"), drop("tcp 80"), reject("tcp 443")], {}, ["never-matches 0 1 2"]],
  ["a selector under a drop", [allow("tcp", { source: "app" }), drop("tcp")], {}, ["never-matches 0 1"]],
  ["the reversed order", [allow("tcp"), drop("tcp 22")], reversed, ["never-matches 1 0"]],
  ["a narrower rule", [allow("tcp 22"), allow("tcp")], {}, ["redundant 0 1"]],
  ["equal rules", [allow("tcp 80,443"), allow("tcp 443,80")], {}, ["redundant 1 0"]],
  ["a logged drop", [drop("tcp 23", logged)], {}, ["logged-enforces 0"]],
  ["a broad drop on OVN", [drop("udp")], ovn, ["breaks-service 0"]],
  ["a drop of the outside on OVN", [drop("", { destination: "@external" })], ovn, ["breaks-service 0"]],
  ["nothing for a partial overlap", [allow("tcp 20-30"), drop("tcp 22"), allow("tcp 30-40")], {}, []],
  ["nothing for one family", [allow("tcp"), drop("tcp", { source: "0.0.0.0/0" })], {}, []],
  ["nothing for two selectors", [allow("tcp", { source: "app" }), drop("tcp", { source: "db" })], {}, []],
  ["nothing for a disabled drop", [allow("tcp"), drop("", { state: "disabled" })], {}, []],
  ["nothing for a rule that adds logging", [allow("tcp"), allow("tcp 22", logged)], {}, []],
  ["nothing for a broad drop on a bridge", [drop("udp")], { direction: "egress" }, []],
  ["nothing for a narrow drop on OVN", [drop("", { destination: "192.0.2.0/24" })], ovn, []],
  ["nothing where allows come first", [allow("udp 53,67,547"), drop("udp")], reversed, []],
])("%s", (_name, rules, options, expected) => {
  const found = lint(policy(rules, options));
  expect(found.map(({ kind, rules }) => [kind, ...rules.map(({ index }) => index)].join(" "))).toEqual(expected);
});

test("names the rules of both ACLs", () => {
  const acls = [
    { name: "web", rules: [allow("tcp 443")] },
    { name: "base", rules: [allow("udp"), drop("tcp")] },
  ];
  expect(lint(policy([], { acls })).map(({ message }) => message)).toEqual([
    "rule ingress[0] of ACL web (allow tcp 443) can never match: " +
      "ingress[1] of ACL base (drop tcp) takes all of its packets first",
  ]);
});

test("says when it stops early", () => {
  const rules = [drop(), ...Array.from({ length: 100 }, (_, i) => allow(`tcp ${i + 1}`))];
  expect(lint(policy(rules)).map(({ kind }) => kind)).toEqual([...Array(25).fill("never-matches"), "cut-short"]);
  expect(lint(policy(rules), 10).map(({ kind }) => kind)).toEqual(["cut-short"]);
});
