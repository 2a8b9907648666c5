import { describe, expect, test } from "vitest";
import { volumeCopy } from "../../../src/modules/volume_copy/index.js";
import { parkedAs } from "../../../src/resources/storage/copy-marks.js";
import { findingsOf, planner } from "../../support/planner.js";

const FROM = "storage-pools/a/volumes/custom/db";
const TO = "storage-pools/b/volumes/custom/db";
const HASH = "a".repeat(64);
const ATTEMPT = { "user.lxplay.copy.attempt": "1f" };

const volume = (pool, config = {}, more = {}) => ({
  project: "default",
  pool,
  location: "",
  name: "db",
  content_type: "filesystem",
  config,
  ...more,
});
const source = volume("a", { "user.note": "x" }, { description: "Mine" });
const claimed = volume("a", ATTEMPT);
const parked = { ...claimed, ...parkedAs(source, volume("b")) };
const copy = (phase, config, more) => volume("b", { "user.lxplay.copy": `1 ${phase} ${FROM} ${TO}`, ...config }, more);
const snapshot = (pool, name) => ({ pool, volume: "db", name });
const userOf = (pool, status = "Stopped") => ({
  name: "c1",
  status,
  devices: { db: { type: "disk", pool, source: "db" } },
});

function host(volumes, { a = "dir", b = "dir", defaults = {}, ...facts } = {}) {
  const pools = [
    { name: "a", driver: a },
    { name: "b", driver: b, config: defaults },
  ];
  const { check, state } = planner({ pools, volumes, ...facts });
  return { state, check: (more) => check(volumeCopy, { pool: "b", name: "db", from: { pool: "a" }, ...more }) };
}

const steps = ({ changes }) => changes.map(({ action, id }) => `${action} ${id}`);

test.each([
  [{ from: {} }, "the source and the copy are the same volume"],
  [{ from: { project: "default", target: "m1" }, target: "m1" }, "the source and the copy are the same volume"],
  [{ from: { name: "db/snap0" } }, 'cannot contain "/"'],
])("validate: %j", (more, message) => {
  const found = findingsOf(volumeCopy, { pool: "a", name: "db", ...more });
  expect(found.map((finding) => finding.message)).toEqual([expect.stringContaining(message)]);
});

describe("from the start", () => {
  test("a pool's schedule must not repeat the names of the source's pattern", () => {
    const defaults = { "volume.snapshots.schedule": "@daily" };
    const { check } = host([volume("a", { "snapshots.pattern": "fixed" })], { defaults });
    expect(() => check()).toThrow('repeats the name "fixed"');
  });

  test.each([
    [{}, /each of its volumes needs a size/],
    [{ size: "2GiB" }, /would come to 2GiB/],
  ])("a copy of %j must fit its project's limits.disk", (config, refusal) => {
    const web = { name: "web", config: { "features.storage.volumes": "true", "limits.disk": "1GiB" } };
    const { check } = host([volume("a", config)], { projects: [{ name: "default" }, web] });
    expect(() => check({ project: "web", from: { pool: "a", project: "default" } })).toThrow(refusal);
  });

  test.each([
    [{}, "copy", { a: ["s0"], b: ["s0"] }],
    [{ volume_only: true }, "copy", { a: ["s0"], b: [] }],
    [{ move: true }, "move", { a: [], b: ["s0"] }],
  ])("%j happens once", (more, action, snapshots) => {
    const { check, state } = host([source], { snapshots: [snapshot("a", "s0")] });
    expect(steps(check(more))).toEqual([`${action} ${TO}`]);
    for (const [pool, names] of Object.entries(snapshots)) {
      expect(state.list("snapshot", { ...volume(pool), volume: "db" }).map(({ name }) => name)).toEqual(names);
    }
    expect(check(more)).toEqual({ changes: [], warnings: [] });
  });

  test("the plan shows what the copy inherits, and drops the keys of another driver", () => {
    const config = {
      size: "1GiB",
      "block.filesystem": "xfs",
      "volatile.uuid": "u",
      "volatile.idmap.last": "[]",
      "volatile.idmap.next": "[]",
    };
    const defaults = { "volume.snapshots.expiry": "1d", "volume.size": "5GiB" };
    const [change] = host([volume("a", config)], { a: "lvm", defaults }).check({ move: true }).changes;
    expect(volumeCopy.diff(change).after.config).toEqual({ size: "1GiB", "snapshots.expiry": "1d" });
    expect(Object.keys(change.after.config).filter((key) => key.startsWith("volatile."))).toEqual([
      "volatile.idmap.last",
    ]);
    expect(change.notes).toContain("gains snapshots.expiry: 1d from pool b");
  });

  test("risks are warned of", () => {
    expect(host([source], { instances: [userOf("a", "Running")] }).check().warnings).toEqual([
      expect.stringContaining("half written"),
    ]);
    const { check } = host([source], { snapshots: [snapshot("a", "s0")] });
    expect(check({ move: true, volume_only: true }).warnings).toEqual([
      expect.stringContaining("deletes the 1 snapshot"),
      expect.stringContaining("hard links"),
    ]);
  });

  const many = Array.from({ length: 127 }, (_, i) => snapshot("a", `s${i}`));
  test.each([
    ["no source", [], {}, {}, 'there is no source volume called "db"'],
    ["no source pool", [], {}, { from: { pool: "z" } }, 'there is no pool "z"'],
    ["no source project", [], {}, { from: { project: "z" } }, 'there is no project "z"'],
    ["a source in use", [source], { instances: [userOf("a")] }, { move: true }, "in use by instance c1"],
    ["an unrelated target", [source, volume("b")], {}, {}, "is not lxplay's copy"],
    ["an unrelated target and no source", [volume("b")], {}, { move: true }, "is not lxplay's copy"],
    [
      "a copy of another volume",
      [source, copy("copied")],
      {},
      { from: { pool: "a", name: "other" } },
      "is not lxplay's copy",
    ],
    [
      "a mark that was copied by hand",
      [source, copy("copying", {}, { name: "x" })],
      {},
      { name: "x" },
      "is not lxplay's copy",
    ],
    [
      "a mark of a later version",
      [source, volume("b", { "user.lxplay.copy": `2 copying ${FROM} ${TO}` })],
      {},
      {},
      "is not lxplay's copy",
    ],
    ["an unfinished source", [copy("copying")], {}, { name: "x", from: { name: "db" } }, "is an unfinished copy"],
    [
      "a block volume for cephfs",
      [{ ...source, content_type: "block" }],
      { b: "cephfs" },
      {},
      "holds only filesystem volumes",
    ],
    ["too many snapshots", [source], { b: "powerflex", snapshots: many }, {}, "powerflex allows 126"],
    [
      "an ISO within btrfs",
      [{ ...source, content_type: "iso" }],
      { a: "btrfs" },
      { pool: "a", name: "x", from: { name: "db" } },
      "within one btrfs pool",
    ],
    [
      "a project that shares the source",
      [source],
      { projects: [{ name: "default" }, { name: "w" }] },
      { pool: "a", project: "w", from: { project: "default" } },
      "is the source itself",
    ],
  ])("%s is refused", (_, volumes, facts, more, message) => {
    expect(() => host(volumes, facts).check(more)).toThrow(message);
  });
});

describe("a move that was cut off", () => {
  const PARKED = `storage-pools/a/volumes/custom/${parked.name}`;

  test.each([
    ["before the copy", [claimed], [`move ${TO}`]],
    ["during the copy", [claimed, copy("moving", ATTEMPT)], [`move ${TO}`]],
    ["once the source was parked", [parked, copy("moving", ATTEMPT)], [`update ${TO}`, `delete ${PARKED}`]],
    [
      "then, with a new volume in the source's place",
      [source, parked, copy("moving", ATTEMPT)],
      [`update ${TO}`, `delete ${PARKED}`],
    ],
    ["before the source was deleted", [parked, copy("moved")], [`delete ${PARKED}`]],
  ])("%s is finished", (_, volumes, expected) => {
    const { check } = host(volumes);
    expect(steps(check({ move: true }))).toEqual(expected);
    expect(check({ move: true }).changes).toEqual([]);
  });

  const unfinished = [claimed, copy("moving", ATTEMPT)];
  test.each([
    ["its source is gone", [copy("moving", ATTEMPT)], {}],
    ["its source has been replaced", [source, copy("moving", ATTEMPT)], {}],
    ["it is attached to instance c1", unfinished, { instances: [userOf("b")] }],
    ["it has been mounted by a container", [claimed, copy("moving", { "volatile.idmap.next": "[]" })], {}],
    ["it has snapshots that its source lacks (mine)", unfinished, { snapshots: [snapshot("b", "mine")] }],
    ["and its copy is gone", [parked], {}],
    ["and its copy is gone", [parked, copy("moving", { "user.lxplay.copy.attempt": "another" })], {}],
  ])("deletes nothing if %s", (message, volumes, facts) => {
    expect(() => host(volumes, facts).check({ move: true })).toThrow(message);
  });
});

describe("a finished copy", () => {
  test("is not taken for a move's, since either side may have changed", () => {
    expect(() => host([source, copy("copied")]).check({ move: true })).toThrow("may have changed since");
  });

  test("outlives its source's pool", () => {
    expect(host([copy("moved")], { pools: [{ name: "b", driver: "dir" }] }).check({ move: true }).changes).toEqual([]);
  });

  test("leaves a new volume in the source's place alone", () => {
    expect(host([source, copy("moved")]).check({ move: true })).toEqual({
      changes: [],
      warnings: [expect.stringContaining("left alone")],
    });
  });
});

describe("an ISO", () => {
  const original = volume("a", {}, { content_type: "iso", description: `Mine [lxplay/1 sha256=${HASH}]` });
  const isoCopy = (mark) => copy("iso", {}, { content_type: "iso", description: `Mine [lxplay/1 ${mark}]` });

  test.each([
    ["copy=moving", [original], [`move ${TO}`]],
    [`sha256=${HASH} copy=verified`, [original], [`delete ${FROM}`, `update ${TO}`]],
    [`sha256=${HASH} copy=copied`, [original], [`delete ${FROM}`, `update ${TO}`]],
    [`sha256=${HASH} copy=verified`, [], [`update ${TO}`]],
  ])("at %s is moved, with its hash and without a change to its config", (mark, sources, expected) => {
    const { check, state } = host([...sources, isoCopy(mark)]);
    expect(steps(check({ move: true }))).toEqual(expected);
    const { description, config } = isoCopy(`sha256=${HASH} copy=moved`);
    expect(state.get("volume", volume("b"))).toEqual(expect.objectContaining({ description, config }));
  });

  test("that was replaced after its copy was verified is kept", () => {
    const { check } = host([original, isoCopy(`sha256=${"b".repeat(64)} copy=verified`)]);
    expect(() => check({ move: true })).toThrow("may have changed since");
  });
});

describe("on a cluster", () => {
  const on = (location) => ({ ...source, location });
  const cluster = (volumes, facts) =>
    host(volumes, {
      server: { clustered: true, name: "m1" },
      members: ["m1", "m2", "m3"].map((name) => ({ name })),
      ...facts,
    });
  const toM3 = { pool: "a", target: "m3", from: {}, move: true };

  test("a copy stays on its source's member", () => {
    expect(steps(cluster([on("m2")]).check())).toEqual([`copy ${TO}?target=m2`]);
  });

  test("a move finds its source, and is done once it is there", () => {
    const { check } = cluster([on("m2")]);
    expect(steps(check(toM3))).toEqual([`move ${FROM}?target=m3`]);
    expect(check(toM3).changes).toEqual([]);
    expect(steps(check({ ...toM3, target: "m2" }))).toEqual([`move ${FROM}?target=m2`]);
    expect(cluster([on("m3")]).check(toM3).changes).toEqual([]);
  });

  test("namesakes are not guessed at", () => {
    expect(() => cluster([on("m1"), on("m2")]).check(toM3)).toThrow("on each of m1 and m2");
    expect(() => cluster([on("m1"), on("m3")]).check(toM3)).toThrow("is not lxplay's copy");
  });

  test("a source on a member that is down is refused", () => {
    const members = [{ name: "m2", status: "Offline" }, { name: "m3" }];
    expect(() => cluster([on("m2")], { members }).check(toM3)).toThrow("m2 is offline");
  });

  test("a remote pool has nothing to move", () => {
    expect(cluster([source], { a: "ceph" }).check(toM3)).toEqual({
      changes: [],
      warnings: [expect.stringContaining("is remote")],
    });
  });
});

test("a copy that its pool makes unmapped loses the source's ID map, with a warning", () => {
  const planned = (config) => {
    const shifted = volume("a", { "volatile.idmap.last": '[{"Hostid":1000000}]', ...config });
    const { changes, warnings } = host([shifted], { defaults: { "volume.security.unmapped": "true" } }).check();
    return ["volatile.idmap.last" in changes[0].after.config, warnings];
  };
  expect(planned()).toEqual([false, [expect.stringContaining("its files keep the owners")]]);
  expect(planned({ "security.unmapped": "false" })).toEqual([true, []]);
});
