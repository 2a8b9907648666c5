import { expect, test } from "vitest";
import { clusterGroup } from "../../../src/modules/cluster_group.js";
import { findingsOf, planner } from "../../support/planner.js";

const CLUSTER = {
  server: { flavour: "incus", version: "7.0.2", clustered: true, name: "m1", extensions: ["clustering_groups"] },
  members: [{ name: "m1" }, { name: "m2" }],
  cluster_groups: [
    { name: "default", members: ["m1", "m2"] },
    { name: "gpu", members: ["m2"] },
  ],
};
const PLACED = { instances: [{ name: "c1", location: "m2", config: { "volatile.cluster.group": "gpu" } }] };
const NAMED = { projects: [{ name: "default", config: { "restricted.cluster.groups": "a, gpu" } }] };

test.each([
  [{ name: "default", state: "absent" }, "cannot be deleted"],
  [{ name: "@gpu" }, "cannot name a cluster group"],
])("validation refuses %j", (args, message) => {
  expect(findingsOf(clusterGroup, args)).toMatchObject([{ message: expect.stringContaining(message) }]);
});

test.each([
  ["is not clustered", { server: {} }, { name: "gpu" }],
  ['there is no cluster member "m3"', {}, { name: "gpu", members: ["m2", "m3"] }],
  ["m1 would be in no cluster group", {}, { name: "default", members: [] }],
  ["have no config", {}, { name: "gpu", config: { "user.a": "b" } }],
  ["instance c1 was placed by", PLACED, { name: "gpu", members: [] }],
  ["is in use by instance c1", PLACED, { name: "gpu", state: "absent" }],
  ["is in use by project default", NAMED, { name: "gpu", state: "absent" }],
])("the plan refuses: %s", (message, facts, args) => {
  expect(() => planner({ ...CLUSTER, ...facts }).check(clusterGroup, args)).toThrow(message);
});

test("a state file without groups has every member in the default one, in any order", () => {
  const { check } = planner({ ...CLUSTER, cluster_groups: undefined });
  expect(check(clusterGroup, { name: "default", members: ["m2", "m1", "m2"] }).changes).toEqual([]);
});
