import { expect, test } from "vitest";
import { acl } from "../../../src/modules/acl/index.js";
import { aclAssignment } from "../../../src/modules/acl_assignment.js";
import { findingsOf, planner } from "../../support/planner.js";
import { aclOf, assigned, bridge, instance, LXD, nic, ovn, refusal, tcp } from "./acl-fixtures.js";

const INGRESS = "security.acls.default.ingress.action";
const inherited = nic("o1", { "ipv4.address": "192.0.2.9", hwaddr: "00:16:3e:00:00:01" });

const host = (server) =>
  planner({
    server,
    acls: [
      aclOf("a"),
      aclOf("b"),
      aclOf("web", [tcp("allow", 443)]),
      aclOf("shut", [{ action: "drop" }], [{ action: "drop" }]),
      aclOf("peers", [{ action: "allow", source: "@internal" }]),
    ],
    networks: [
      bridge("br0", assigned("b, a", { [INGRESS]: "drop" })),
      ovn("o1"),
      { name: "mv", type: "macvlan", managed: true },
      { name: "docker0", type: "bridge", managed: false },
    ],
    profiles: [{ name: "default", devices: { eth0: inherited, root: { type: "disk", path: "/" } } }],
    instances: [instance("c1"), instance("c2", nic("br0"))],
  });

test.each([
  [{ acls: ["a"] }, /one of network, instance or profile/],
  [{ network: "br0", instance: "c1", acls: "a" }, /cannot be used together/],
  [{ instance: "c1", acls: "a" }, /instance needs nic/],
  [{ network: "br0", nic: "eth0", acls: "a" }, /nic cannot be used with network/],
  [{ network: "br0" }, /acls is required/],
  [{ network: "br0", default: { ingress: "drop" }, exclusive: true }, /acls is required/],
  [{ network: "br0", acls: [], exclusive: true, state: "absent" }, /exclusive cannot/],
  [{ network: "br0", acls: ["a", "my_acl"] }, /not a valid ACL name/],
])("%j is invalid", (args, expected) => {
  expect(findingsOf(aclAssignment, args).map(({ message }) => message)).toEqual([expect.stringMatching(expected)]);
});

test.each([
  [{ acls: ["web"] }, { "security.acls": "b,a,web" }],
  [{ acls: "a,b", exclusive: true, default: { ingress: "drop" } }, undefined],
  [{ acls: ["web", "a"], exclusive: true }, { "security.acls": "a,web" }],
  [{ acls: [], exclusive: true }, { "security.acls": undefined }],
  [{ acls: ["b", "gone"], state: "absent" }, { "security.acls": "a" }],
  [{ default: { ingress: "drop" }, state: "absent" }, { [INGRESS]: undefined }],
  [
    { default: { ingress: "allow", egress_logged: true } },
    { [INGRESS]: "allow", "security.acls.default.egress.logged": "true" },
  ],
])("%j on a network", (fields, keys) => {
  const { check } = host();
  const args = { network: "br0", ...fields };
  const [change] = check(aclAssignment, args).changes;
  expect(change?.after.config).toEqual(keys && { ...change.before.config, ...keys });
  expect(check(aclAssignment, args).changes).toEqual([]);
});

test("unassigning everything from a network that is gone passes with a warning", () => {
  const args = { network: "gone", acls: [], exclusive: true };
  const warnings = [expect.stringContaining('no network "gone"')];
  expect(host().check(aclAssignment, args)).toEqual({ changes: [], warnings });
  expect(refusal(() => host().check(aclAssignment, { ...args, default: { ingress: "drop" } }))).toMatch(/no network/);
});

test("a NIC from a profile gets an override that keeps every key", () => {
  const [change] = host().check(aclAssignment, { instance: "c1", nic: "eth0", acls: ["web"] }).changes;
  expect([change.before.devices, change.after.devices]).toEqual([{}, { eth0: { ...inherited, ...assigned("web") } }]);
  expect(change.notes).toEqual([expect.stringMatching(/overrides the one of profile default/)]);
});

test("no override is made for what the profile gives already", () => {
  const { check } = host();
  expect(check(aclAssignment, { profile: "default", nic: "eth0", acls: "web" }).changes[0].kind).toBe("profile");
  expect(check(aclAssignment, { instance: "c1", nic: "eth0", acls: "web" }).changes).toEqual([]);
});

test.each([
  [{ network: "br1", acls: "a" }, /no network "br1". Did you mean "br0"/],
  [{ network: "br0", acls: ["a", "wbe"] }, /no ACL "wbe". Did you mean "web"\? @acls.1/],
  [{ network: "br0", acls: "peers" }, /ingress\[0\] of ACL peers .* a bridge cannot use the selector @internal/],
  [{ network: "mv", acls: "a" }, /its type is macvlan/],
  [{ network: "docker0", acls: "a" }, /not managed/],
  [{ instance: "c1", nic: "root", acls: "a" }, /instance c1 has no NIC "root". It has eth0/],
  [{ instance: "c2", nic: "eth0", acls: "a" }, /bridged NIC they need Incus/, LXD],
  [{ instance: "c2", nic: "eth0", acls: "a" }, /need the nftables firewall/, { firewall: "xtables" }],
  [{ instance: "c2", nic: "eth0", acls: "peers" }, /a bridge cannot use the selector/],
  [{ instance: "gone", nic: "eth0", acls: "a", state: "absent" }, /^not refused/],
])("%j is judged in the plan", (args, expected, server = undefined) => {
  expect(refusal(() => host(server).check(aclAssignment, args))).toMatch(expected);
});

test("users come from the planned state", () => {
  const { check } = host();
  check(aclAssignment, { network: "o1", acls: "web" });
  expect(refusal(() => check(acl, { name: "web", state: "absent" }))).toMatch(/used by network o1/);
  check(aclAssignment, { network: "br0", acls: "a", state: "absent" });
  expect(check(acl, { name: "a", state: "absent" }).changes).toHaveLength(1);
});

test.each([
  [{ network: "br0", acls: ["web", "shut"] }, [/^on network br0, .*ACL web .* never match: .*ACL shut/]],
  [
    { network: "o1", acls: "shut" },
    [/ingress\[0\] of ACL shut .* break DHCP/, /egress\[0\] of ACL shut .* break DHCP/],
  ],
  [{ network: "o1", default: { ingress: "drop" } }, [/has no ACL, so its default actions do nothing/]],
  [{ instance: "c2", nic: "eth0", acls: "a", state: "absent" }, [/still applies .* through network br0/]],
])("%j warns", (args, expected) => {
  expect(host().check(aclAssignment, args).warnings).toEqual(expected.map((text) => expect.stringMatching(text)));
});
