import { expect, test } from "vitest";
import { NoAnswer } from "../../../src/daemon/http.js";
import { entryKeyOf } from "../../../src/modules/snapshot/restore-instance.js";
import { snapshot } from "../../../src/modules/snapshot/index.js";
import { findingsOf, planner } from "../../support/planner.js";

const [TAKEN, RESTORED] = ["user.lxplay.snapshot", "user.lxplay.restored"];
const markOf = (name) => ({ [TAKEN]: `[lxplay/1 snapshot=${name} taken=2027-01-01T00:00:00.000Z]` });
const devices = { root: { type: "disk", path: "/", pool: "p" } };

function host({ pool, config, snapshots = [], entry, ...facts } = {}) {
  const { check } = planner({
    projects: [{ name: "default", config: entry && { [entryKeyOf({ project: "default", name: "c" })]: entry } }],
    pools: [{ name: "p", driver: "dir", ...pool }],
    instances: [{ name: "c", type: "container", status: "Stopped", config, devices }],
    instance_snapshots: snapshots.map((one) => ({ instance: "c", devices, ...one })),
    ...facts,
  });
  const run = (args) => check(snapshot, { instance: "c", ...args });
  const steps = (args) => run(args).changes.map(({ action, before, after }) => `${action} ${(after ?? before).name}`);
  return { run, steps };
}

test.each([
  [{ instance: "c", pool: "p", name: "a" }, /pool cannot be used with instance/],
  [{ instance: "c", description: "x", name: "a" }, /description cannot be used with instance/],
  [{ instance: "c", target: "m1", name: "a" }, /target cannot be used with instance/],
  [{ pool: "p", name: "a" }, /needs "volume"/],
])("%j is faulted", (args, message) => {
  expect(findingsOf(snapshot, args).map((finding) => finding.message)).toEqual([expect.stringMatching(message)]);
});

test("what the server would refuse is refused first", () => {
  expect(() => host().run({ name: "a+b" })).toThrow(/cannot have \?, & or \+/);
  expect(() => host().run({ instance: "d", name: "a" })).toThrow(/there is no instance "d"/);
  expect(host().steps({ instance: "d", name: "a", state: "absent" })).toEqual([]);
});

test("a mark counts only under its own name, and not while the instance has it too", () => {
  const snapshots = [
    { name: "a", config: markOf("a") },
    { name: "renamed", config: markOf("b") },
  ];
  expect(host({ snapshots }).steps({ name: "c", keep: 1 })).toEqual(["create c", "delete a"]);
  expect(host({ snapshots, config: markOf("a") }).steps({ name: "c", keep: 1 })).toEqual(["create c"]);
});

test("zfs restores only the newest snapshot, or lists the newer ones as destroyed", () => {
  const [snapshots, task] = [[{ name: "a" }, { name: "b" }], { name: "a", state: "restored" }];
  expect(() => host({ snapshots, pool: { driver: "zfs" } }).run(task)).toThrow(/only the newest/);
  const pool = { driver: "zfs", config: { "volume.zfs.remove_snapshots": "true" } };
  const [{ destroys }] = host({ snapshots, pool }).run(task).changes;
  expect(destroys).toMatchObject([{ kind: "data" }, { kind: "instance_snapshot", object: { name: "b" } }]);
});

test("a restore that was cut off is repeated only by force, although the instance has lost its mark", () => {
  const [facts, task] = [
    { snapshots: [{ name: "a" }], entry: "a 1 a=1" },
    { name: "a", state: "restored" },
  ];
  const fix = expect.stringContaining(`lxc config set c ${RESTORED} '1 a=1'`);
  expect(() => host(facts).run(task)).toThrow(expect.objectContaining({ fix }));
  expect(host(facts).steps({ ...task, force: true })).toEqual(["restore c"]);
  const accepted = host({ ...facts, config: { [RESTORED]: "1 a=1" } });
  expect([accepted.steps(task), accepted.steps(task)]).toEqual([["update default"], []]);
});

test("a restricted certificate is refused a restore in the plan", () => {
  const { run } = host({ snapshots: [{ name: "a" }], server: { restricted_to: ["default"] } });
  expect(() => run({ name: "a", state: "restored" })).toThrow(/a restricted certificate may not change/);
});

test.each([
  ["the restore", ({ restore }) => restore, /answer was lost/],
  ["its mark", ({ config }) => config?.[RESTORED], undefined],
])("when the answer to %s is lost, the second attempt does not restore again", async (_, isLost, refusal) => {
  const [change] = host({ snapshots: [{ name: "a" }] }).run({ name: "a", state: "restored" }).changes;
  const bodies = [];
  let isDown = true;
  const api = {
    get: async () => ({ metadata: { name: "c", config: {} } }),
    async write(_method, _path, body) {
      bodies.push(body);
      if (isDown && isLost(body)) throw new NoAnswer("lost");
    },
  };
  await expect(snapshot.apply(change, { api })).rejects.toThrow(NoAnswer);
  isDown = false;
  const again = snapshot.apply(change, { api });
  await (refusal ? expect(again).rejects.toThrow(refusal) : again);
  expect(bodies.filter(({ restore }) => restore)).toHaveLength(1);
});
