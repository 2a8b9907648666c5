/** Losses on drivers and servers that the lab cannot run. */
import { describe, expect, test } from "vitest";
import { attachment } from "../../../src/modules/attachment/index.js";
import { network } from "../../../src/modules/network/index.js";
import { pool } from "../../../src/modules/pool/index.js";
import { project } from "../../../src/modules/project.js";
import { requireUncontestedInPlan } from "../../../src/resources/storage/notice.js";
import { snapshot } from "../../../src/modules/snapshot/index.js";
import { volume } from "../../../src/modules/volume/index.js";
import { volumeCopy } from "../../../src/modules/volume_copy/index.js";
import { shownChange } from "../../../src/tasks/changes/shown.js";
import { planner } from "../../support/planner.js";
import { cluster, instance, OLD_LXD, refusalOf } from "./pool-fixtures.js";

/** For the volume p/w. */
const NOTICE = "lxplay-busy-97b6c38ed672-0";

const lossesOf = (module, { changes }) =>
  changes.flatMap((change) => shownChange(module, change).destroys.map((loss) => Object.values(loss).join(" ")));

describe("a pool's deletion", () => {
  const remove = (facts) => planner(facts).check(pool, { name: "p", state: "absent" });
  const own = (driver, config, more) => ({ name: "p", driver, config, ...more });

  test.each([
    [own("dir", { source: "/var/lib/incus/storage-pools/p" }), []],
    [own("btrfs", { source: "/var/lib/incus/disks/p.img" }), []],
    [own("btrfs", { source: "0f-uuid", "volatile.initial_source": "/dev/sdb" }), ["device /dev/sdb"]],
    [own("btrfs", { source: "/srv/sub" }), ["folder /srv/sub"]],
    [own("zfs", { "zfs.pool_name": "tank/lxd" }), ["dataset tank/lxd"]],
    [own("ceph", { "ceph.osd.pool_name": "rbd", "volatile.pool.pristine": "true" }), ["osd_pool ceph:rbd"]],
    [own("ceph", { "ceph.osd.pool_name": "rbd", "volatile.pool.pristine": "false" }), []],
    [own("cephfs", { "cephfs.path": "fs/a" }), ["share ceph:fs/a"]],
  ])("of %j destroys %j", (one, losses) => {
    expect(lossesOf(pool, remove({ pools: [one] }))).toEqual(losses);
  });

  test.each([
    ["zfs", { "zfs.pool_name": "tank" }, { "zfs.pool_name": "tank/inner" }, { "zfs.pool_name": "tank2" }],
    ["cephfs", { "cephfs.path": "fs" }, { "cephfs.path": "fs/inner" }, { "cephfs.path": "fs2" }],
    ["dir", { source: "/srv/a/" }, { source: "/srv//a/inner" }, { source: "/srv/ab" }],
  ])("on %s is refused while it holds another", (driver, outer, inner, beside) => {
    const withOther = (config) => remove({ pools: [own(driver, outer), { name: "q", driver, config }] });
    expect(refusalOf(() => withOther(inner))).toContain("which holds pool q");
    expect(withOther(beside).changes).toHaveLength(1);
  });

  test("on a cluster goes by each member's own folder", () => {
    const on = (m1, m2) => ({ locations: ["m1", "m2"], member_config: { m1: { source: m1 }, m2: { source: m2 } } });
    const withOther = (...sources) =>
      remove({
        ...cluster(),
        pools: [own("dir", {}, on("/a", "/b")), { name: "q", driver: "dir", ...on(...sources) }],
      });
    expect(lossesOf(pool, withOther("/b/in", "/a/in"))).toEqual(["folder /a m1", "folder /b m2"]);
    expect(refusalOf(() => withOther("/c", "/b/in"))).toContain("the folder /b on m2, which holds pool q");
  });
});

test("source.wipe destroys its device", () => {
  const args = { name: "p", driver: "zfs", config: { source: "/dev/sdb", "source.wipe": "true" } };
  expect(lossesOf(pool, planner().check(pool, args))).toEqual(["device /dev/sdb"]);
});

test("an OVN network takes its load balancers and pending peerings along", () => {
  const { check } = planner({
    networks: [{ name: "n", type: "ovn", managed: true }],
    network_load_balancers: [{ network: "n", name: "192.0.2.1" }],
    peers: [{ network: "n", name: "far", status: "Pending" }],
  });
  expect(lossesOf(network, check(network, { name: "n", state: "absent" }))).toEqual([
    "network_load_balancer networks/n/load-balancers/192.0.2.1",
    "peer networks/n/peers/far",
  ]);
});

test.each([
  [{ state: "absent" }, ["address_set network-address-sets/office?project=a", "profile profiles/default?project=a"]],
  [{ config: { "features.profiles": "false" } }, ["profile profiles/default?project=a"]],
])("a project with %j loses %j", (more, losses) => {
  const { check } = planner({
    projects: [{ name: "a", config: { "features.profiles": "true", "features.networks": "true" } }],
    profiles: [{ project: "a", name: "default", config: { "limits.cpu": "2" } }],
    address_sets: [{ project: "a", name: "office" }],
  });
  expect(lossesOf(project, check(project, { name: "a", ...more }))).toEqual(losses);
});

function hostWith(device, facts) {
  const taken = (name, day) => ({
    pool: "p",
    volume: "v",
    name,
    description: `[lxplay/1 snapshot=${name} taken=2026-01-0${day}]`,
  });
  return planner({
    pools: [{ name: "p", driver: "dir", config: { source: "/srv/p" } }],
    volumes: [{ pool: "p", name: "v", content_type: "filesystem" }],
    snapshots: [taken("s0", 1), taken("s1", 2), taken("s2", 3)],
    instances: [instance("c1", "Stopped", { old: { type: "disk", path: "/data", ...device } })],
    ...facts,
  }).check;
}

test.each(["/srv/p/custom/default_v/logs", "/var/lib/lxd/storage-pools/p/custom/default_v"])(
  "a volume that a disk reaches as %s is neither deleted, renamed nor moved",
  (source) => {
    const check = hostWith({ source });
    for (const [module, args] of [
      [volume, { name: "v", state: "absent" }],
      [volume, { name: "w", renamed_from: "v" }],
      [volumeCopy, { name: "w", from: { name: "v" }, move: true }],
    ])
      expect(refusalOf(() => check(module, { pool: "p", ...args }))).toContain("device old of instance c1");
  },
);

describe("a disk that mounts a snapshot", () => {
  const device = { pool: "p", source: "v", "source.snapshot": "s0" };
  const ofVolume = { pool: "p", volume: "v" };
  const attach = (check, more) => check(attachment, { ...ofVolume, instance: "c1", path: "/data", ...more });

  test.each([{ state: "absent" }, { expiry: "1d" }])("keeps it from %j", (more) => {
    expect(refusalOf(() => hostWith(device)(snapshot, { ...ofVolume, name: "s0", ...more }))).toContain(
      "in use by instance c1",
    );
  });

  test("keeps it from being pruned", () => {
    const { changes, warnings } = hostWith(device)(snapshot, { ...ofVolume, keep: 1 });
    expect([changes.map(({ before }) => before.name), warnings]).toEqual([
      ["s1"],
      [expect.stringContaining("s0 is not pruned")],
    ]);
  });

  test.each([device, { pool: "p", source: "v", "source.type": "virtual-machine" }])(
    "does not pass for the volume: %j",
    (other) => {
      expect(refusalOf(() => attach(hostWith(other)))).toContain("/data in instance c1 is taken by device old");
      expect(attach(hostWith(other), { state: "absent" }).changes).toEqual([]);
    },
  );

  test("can be declared, for a snapshot that exists and a server that can", () => {
    const mounting = (name) => ({ options: { "source.snapshot": name } });
    expect(attach(hostWith(device), mounting("s0")).changes).toEqual([]);
    expect(attach(hostWith(device), mounting("s1")).changes[0].after.devices.old["source.snapshot"]).toBe("s1");
    expect(refusalOf(() => attach(hostWith(device), mounting("none")))).toContain(
      'no snapshot of volume v named "none"',
    );
    expect(refusalOf(() => attach(hostWith(device, { server: OLD_LXD }), mounting("s1")))).toContain(
      "cannot attach a snapshot",
    );
  });
});

test.each([
  ["2999-01-01T00:00:00Z", false],
  ["2001-01-01T00:00:00Z", true],
])("another machine's notice that lapses at %s counts as abandoned: %s", async (lapsesAt, isAbandoned) => {
  let verdict;
  const learn = (probe, notice) => ((verdict = probe.fetch(notice)), true);
  const { state } = planner({
    profiles: [{ name: NOTICE, config: { "user.lxplay.busy": `1 elsewhere 1 ${lapsesAt}` } }],
  });
  requireUncontestedInPlan({ project: "default", pool: "p", name: "w" }, state, { learn });
  expect(await verdict).toBe(isAbandoned);
});

test("a move is refused while another machine's run is discarding its copy", () => {
  const notice = { name: NOTICE, config: { "user.lxplay.busy": "1 elsewhere 1" } };
  const check = hostWith({ source: "/srv" }, { profiles: [notice] });
  const move = { pool: "p", name: "w", from: { name: "v" }, move: true };
  expect(refusalOf(() => check(volumeCopy, move))).toContain(`profile delete ${notice.name}`);
});
