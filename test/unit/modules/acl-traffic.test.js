import { expect, test } from "vitest";
import { create, update } from "../../../src/state/change.js";
import { stateFrom } from "../../../src/state/facts.js";
import { State } from "../../../src/state/state.js";
import { acl } from "../../../src/modules/acl/index.js";
import { aclAssignment } from "../../../src/modules/acl_assignment.js";
import { trafficOf } from "../../../src/firewall/traffic.js";
import { planner } from "../../support/planner.js";
import { aclOf, assigned, bridge, instance, nic, ovn, tcp } from "./acl-fixtures.js";

function trafficAfter(facts, ...tasks) {
  const { state, check } = planner(facts);
  const changes = tasks.flatMap(([module, args]) => check(module, args).changes);
  return trafficOf(state, changes);
}

const LISTS = ["opened", "closed", "action_changed", "unknown"];
const outline = (entries) =>
  entries.map((entry) => `${entry.target} ${entry.direction} ${LISTS.filter((list) => entry[list].length)}`);

const web = aclOf("web", [tcp("allow", 80)]);

test("reads nothing when no change concerns ACLs", () => {
  const before = { ...bridge("br0", assigned("web")), project: "shop" };
  const changes = [update("network", before, { ...before, config: { ...before.config, "dns.mode": "none" } })];
  expect(trafficOf(new State(stateFrom().server, "unread"), changes)).toEqual([]);
});

test("an edit shows on each target that has the ACL, and a NIC without settings is covered by its network", () => {
  const facts = {
    projects: [{ name: "default" }, { name: "shop" }],
    acls: [web, aclOf("own")],
    networks: [ovn("o1", assigned("web")), bridge("br0", assigned("web")), bridge("br1", assigned("own"))],
    instances: [instance("c1", nic("o1")), instance("c2", nic("o1", assigned("own")), { project: "shop" })],
  };
  const entries = trafficAfter(facts, [acl, { name: "web", ingress: [tcp("allow", 443)] }]);
  expect(entries.map(({ project, target, acls }) => [project, target, acls])).toEqual([
    ["default", "network/br0", ["web"]],
    ["default", "network/o1", ["web"]],
    ["shop", "instance/c2/eth0", ["web", "own"]],
  ]);
  expect(entries[0]).toMatchObject({
    direction: "ingress",
    default: "reject",
    complete: true,
    opened: [{ protocol: ["tcp"], destination_port: ["443"] }],
    closed: [{ protocol: ["tcp"], destination_port: ["80"] }],
  });
});

const unassigned = { acls: [web], networks: [bridge("br0")] };
const inUse = { acls: [web], networks: [bridge("br0", assigned("web"))] };
const both = (target, list) => [`${target} ingress ${list}`, `${target} egress ${list}`];
const unassign = [aclAssignment, { network: "br0", acls: "web", state: "absent" }];

test.each([
  ["the first ACL", unassigned, [[aclAssignment, { network: "br0", acls: "web" }]], both("network/br0", "closed")],
  [
    "the last ACL, then deleted",
    inUse,
    [unassign, [acl, { name: "web", state: "absent" }]],
    both("network/br0", "opened"),
  ],
  [
    "a default",
    inUse,
    [[aclAssignment, { network: "br0", default: { egress: "drop" } }]],
    ["network/br0 egress action_changed"],
  ],
  ["a new ACL", {}, [[acl, { name: "a", egress: [tcp("allow", 25)] }]], ["acl/a egress opened"]],
  ["a deleted ACL", unassigned, [[acl, { name: "web", state: "absent" }]], ["acl/web ingress closed"]],
  ["a description", inUse, [[acl, { name: "web", ingress: [tcp("allow", 80, { description: "x" })] }]], []],
  [
    "an edit that is undone",
    inUse,
    [
      [acl, { name: "web", ingress: [] }],
      [acl, web],
    ],
    [],
  ],
  [
    "a rename",
    { acls: [aclOf("a", [{ action: "allow", source: "a" }])] },
    [[acl, { name: "b", renamed_from: "a" }]],
    [],
  ],
])("%s", (_, facts, tasks, expected) => {
  expect(outline(trafficAfter(facts, ...tasks))).toEqual(expected);
});

test("a network that another module creates with an ACL", () => {
  const { state } = planner({ acls: [web] });
  const change = create("network", { ...bridge("br0", assigned("web")), project: "default" });
  state.fold(change);
  expect(outline(trafficOf(state, [change]))).toEqual(both("network/br0", "closed"));
});

test("a profile's entry speaks for the instances that inherit its NIC", () => {
  const facts = {
    acls: [web],
    networks: [ovn("o1")],
    profiles: [{ name: "default", devices: { eth0: nic("o1") } }],
    instances: [instance("c1"), instance("c2", nic("o1"))],
  };
  const entries = trafficAfter(facts, [aclAssignment, { profile: "default", nic: "eth0", acls: "web" }]);
  expect(outline(entries)).toEqual(both("profile/default/eth0", "closed"));
  expect(entries[0].notes).toContain("The NIC eth0 of profile default is inherited by instance c1.");
});

test("an override that drops the profile's ACL opens that instance", () => {
  const facts = {
    acls: [web],
    networks: [ovn("o1")],
    profiles: [{ name: "default", devices: { eth0: nic("o1", assigned("web")) } }],
    instances: [instance("c1"), instance("c2")],
  };
  const entries = trafficAfter(facts, [aclAssignment, { instance: "c1", nic: "eth0", acls: "web", state: "absent" }]);
  expect(outline(entries)).toEqual(both("instance/c1/eth0", "opened"));
});

test("a new member of a selector shows where rules name it", () => {
  const facts = {
    acls: [aclOf("app"), aclOf("base"), aclOf("db", [tcp("allow", 5432, { source: "app" }), tcp("allow", 22)])],
    networks: [ovn("o1", assigned("base"))],
    instances: [instance("db1", nic("o1", assigned("db"))), instance("c1", nic("o1"))],
  };
  expect(trafficAfter(facts, [aclAssignment, { instance: "c1", nic: "eth0", acls: "app" }])).toMatchObject([
    {
      target: "instance/db1/eth0",
      complete: false,
      unknown: [{ protocol: ["tcp"], source: ["app"], destination_port: ["5432"], was: "reject", now: "allow" }],
      notes: [expect.stringContaining("The selector app gains eth0 of instance c1")],
    },
  ]);
});
