import { expect, test } from "vitest";
import { deltasOf } from "../../../src/state/delta.js";
import { aclRule } from "../../../src/modules/acl_rule.js";
import { findingsOf, planner } from "../../support/planner.js";
import { aclOf, assigned, bridge, refusal, stored, tcp } from "./acl-fixtures.js";

const ssh = stored(tcp("allow", 22, { description: "ops" }));
const web = stored(tcp("allow", "80,443"));
const host = () => planner({ acls: [aclOf("base", [ssh, web])], networks: [bridge("br0", assigned("base"))] });
const task = (rule, more) => ({ acl: "base", direction: "ingress", rule, ...more });

test.each([
  ["adds a rule", task(tcp("allow", 25)), [ssh, web, stored(tcp("allow", 25))]],
  ["knows another spelling", task(tcp("allow", "443, 80")), undefined],
  ["leaves an omitted description alone", task(tcp("allow", 22)), undefined],
  ["changes a state in place", task(tcp("allow", 22, { state: "disabled" })), [{ ...ssh, state: "disabled" }, web]],
  ["changes a description", task(tcp("allow", 22, { description: "dev" })), [{ ...ssh, description: "dev" }, web]],
  ["removes a rule, whatever its description", task(tcp("allow", 22), { state: "absent" }), [web]],
  ["does not remove a wider rule", task(tcp("allow", 80), { state: "absent" }), undefined],
  ["needs no ACL for a rule to be absent", task(tcp("allow", 22), { acl: "gone", state: "absent" }), undefined],
])("%s", (_, args, rules) => {
  const { check } = host();
  expect(check(aclRule, args).changes[0]?.after.ingress).toEqual(rules);
  expect(check(aclRule, args).changes).toEqual([]);
});

test("says so when another description keeps the traffic open", () => {
  const { changes, warnings } = host().check(
    aclRule,
    task(tcp("allow", 22, { description: "dev" }), { state: "absent" }),
  );
  expect([changes, warnings]).toEqual([[], [expect.stringMatching(/^ingress\[0\] of ACL base .* stays/)]]);
});

test.each([
  [task(tcp("allow", 25), { acl: "bsae" }), /no ACL "bsae". Did you mean "base"\? @acl/],
  [task({ action: "allow", source: "nobody" }), /no ACL "nobody".* @rule.source/],
  [task({ action: "allow", source: "@external" }), /a bridge cannot use the selector/],
])("refuses %j", (args, expected) => {
  expect(refusal(() => host().check(aclRule, args))).toMatch(expected);
});

test("warns once: in validation of the rule alone, in the check of what needs the others", () => {
  const args = task(tcp("drop", "1-100", { state: "logged" }));
  expect(findingsOf(aclRule, args).map(({ message }) => message)).toEqual([
    expect.stringMatching(/^rule "drop tcp 1-100" of ACL base is logged/),
  ]);
  expect(host().check(aclRule, args).warnings).toEqual([
    expect.stringMatching(/ingress\[0\] of ACL base .* never match/),
  ]);
});

test("the write keeps what others changed meanwhile, and the read-back accepts it", async () => {
  const added = stored(tcp("allow", 25));
  const theirs = stored(tcp("allow", 53));
  const [change] = host().check(aclRule, task(added)).changes;
  let written;
  const api = {
    get: async () => ({ metadata: aclOf("base", [theirs, web]) }),
    write: async (_method, _path, body) => (written = body),
  };
  await aclRule.apply(change, { api });
  expect(written.ingress).toEqual([theirs, web, added]);
  const [delta] = deltasOf(change);
  expect([aclRule.accepts(delta, written.ingress), aclRule.accepts(delta, [ssh, web])]).toEqual([true, false]);
});
