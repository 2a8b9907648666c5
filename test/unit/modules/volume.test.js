import { describe, expect, test } from "vitest";
import { pool } from "../../../src/modules/pool/index.js";
import { volume } from "../../../src/modules/volume/index.js";
import { planner } from "../../support/planner.js";
import {
  cluster,
  complaintsOf,
  converge,
  disk,
  INCUS,
  instance,
  LXD_6_5,
  NEW_LXD,
  OLD_LXD,
  refusalOf,
} from "./pool-fixtures.js";

const v = { pool: "p", name: "v" };

/** A host with pool `p`, and with volume `v` if `stored` is given. */
function hostWith(driver, stored, { poolConfig = {}, server = INCUS, ...more } = {}) {
  const volumes = stored ? [{ ...v, content_type: "filesystem", ...stored }] : [];
  return planner({ server, pools: [{ name: "p", driver, config: poolConfig }], volumes, ...more });
}

const attachedTo = (status) => ({ instances: [instance("c1", status, { data: disk("p", "v") })] });

describe("validate", () => {
  test.each([
    [{ config: { "snapshot.expiry": "1w" } }, /^error config.snapshot.expiry: .* "snapshots.expiry"/],
    [{ config: { "volume.size": "1GiB" } }, /Did you mean "size"/],
    [{ config: { size: "1 G" } }, /Did you mean "1GiB"/],
    [{ config: { "security.shifted": "ture" } }, /must be true or false.* "true"/],
    [{ config: { "security.shifted": "true", "security.unmapped": "on" } }, /exclude each other/],
    [{ config: { "block.filesystem": "ntfs" } }, /btrfs, ext4 or xfs/],
    [{ config: { "snapshots.expiry": "0d" } }, /^error config.snapshots.expiry/],
    [{ name: "a/b" }, /^error name: the volume name "a\/b" cannot contain "\/"/],
    [{ renamed_from: "v" }, /the same as name/],
    [{ renamed_from: "w", state: "absent" }, /is not renamed/],
  ])("%j", (args, complaint) => {
    expect(complaintsOf(volume, { ...v, ...args })).toEqual([expect.stringMatching(complaint)]);
  });

  test("the keys of any driver pass, since the pool's is not known yet", () => {
    const config = { "zfs.use_refquota": "true", "drbd.on_no_quorum": "x", "initial.mode": "0750", "user.a": "b" };
    expect(complaintsOf(volume, { ...v, config })).toEqual([]);
  });
});

describe("creating", () => {
  test("sees the pool of an earlier task, and not a misspelt one", () => {
    const host = planner();
    converge(host, pool, { name: "fast", driver: "dir" });
    expect(converge(host, volume, { pool: "fast", name: "v" }).id).toBe("storage-pools/fast/volumes/custom/v");
    expect(refusalOf(() => host.check(volume, { pool: "fats", name: "v" }))).toMatch(/^pool: .* Did you mean "fast"/);
  });

  test("shows what it inherits, and null declines a key", () => {
    const poolConfig = { "volume.size": "1GiB", "volume.snapshots.expiry": "1w" };
    const change = converge(hostWith("lvm", undefined, { poolConfig }), volume, {
      ...v,
      config: { "snapshots.expiry": null },
    });
    expect(change.after.config).toEqual({ size: "1GiB", "block.filesystem": "ext4", "block.mount_options": "discard" });
    expect(change.detail.unwanted).toEqual(["snapshots.expiry"]);
  });

  test.each([
    ["cephfs", { content_type: "block" }, {}, /^content_type: a cephfs pool holds only filesystem volumes/],
    ["cephobject", {}, {}, /^pool: a cephobject pool holds only buckets/],
    ["btrfs", { config: { "zfs.blocksize": "16KiB" } }, {}, /on a btrfs pool has no key .* belongs to zfs/],
    ["dir", { config: { "security.shared": "true" } }, {}, /is for block volumes/],
    ["lvm", { content_type: "block", config: { "block.filesystem": "xfs" } }, {}, /is for filesystem volumes/],
    ["lvm", { config: { "lvm.stripes": "2" } }, {}, /thin pool. Create the pool with volume.lvm.stripes/],
    ["zfs", { config: { "block.filesystem": "xfs" } }, {}, /zfs.block_mode/],
    ["zfs", { config: { "zfs.block_mode": "true" } }, { server: OLD_LXD }, /LXD 5.0.2 has no key/],
    ["dir", { config: { "initial.uid": "1000" } }, { server: NEW_LXD }, /It needs Incus 6.0.3/],
    [
      "dir",
      { config: { "security.unmapped": "true" } },
      { poolConfig: { "volume.security.shifted": "true" } },
      /exclude/,
    ],
    ["dir", { name: "a b" }, { server: NEW_LXD }, /^name: .* white space/],
    ["dir", { target: "m1" }, {}, /^target: .* not clustered/],
    ["dir", { project: "web" }, {}, /^project: there is no project "web"/],
  ])("on %s, %j is refused", (driver, args, facts, refusal) => {
    expect(refusalOf(() => hostWith(driver, undefined, facts).check(volume, { ...v, ...args }))).toMatch(refusal);
  });

  test.each([
    ["btrfs", { config: { size: "1GiB" } }, /btrfs quota is not strict/],
    ["btrfs", { content_type: "block" }, /suits block volumes and VMs badly/],
    ["dir", { config: { size: "1GiB" } }, /project quotas/],
    ["powerflex", { config: { "snapshots.schedule": "@daily" } }, /126 snapshots.* without an expiry/],
    ["powerflex", { config: { "snapshots.schedule": "0 * * * *", "snapshots.expiry": "1w" } }, /keeps 16[89]/],
    ["linstor", { config: { "linstor.x": "1" } }, /does not know the linstor driver/],
  ])("on %s, %j warns", (driver, args, warning) => {
    expect(converge(hostWith(driver), volume, { ...v, ...args }).warnings).toEqual([expect.stringMatching(warning)]);
  });

  test.each([
    ["powerflex", { "snapshots.schedule": "@daily", "snapshots.expiry": "3m" }, {}],
    [
      "powerflex",
      { "snapshots.schedule": "@hourly", "snapshots.expiry": "1w" },
      { "volatile.powerflex.version": "5.0" },
    ],
    ["lvm", { "lvm.stripes": "2" }, { "lvm.use_thinpool": "false" }],
    ["zfs", { "zfs.block_mode": "true", "block.filesystem": "xfs" }, {}],
  ])("on %s, %j is within the limits", (driver, config, poolConfig) => {
    expect(converge(hostWith(driver, undefined, { poolConfig }), volume, { ...v, config }).warnings).toEqual([]);
  });

  test.each([
    ["alletra", NEW_LXD, "300MiB", "512MiB"],
    ["powerflex", LXD_6_5, "10GiB", "16GiB"],
    ["powerflex", NEW_LXD, "10GB", "10GiB"],
  ])("%s gets whole steps, which are then no drift", (driver, server, size, sent) => {
    const change = converge(hostWith(driver, undefined, { server }), volume, { ...v, config: { size } });
    expect(change.after.config.size).toBe(sent);
    expect(change.notes).toEqual([expect.stringContaining(`${size} is rounded up to ${sent}`)]);
  });
});

describe("an existing volume", () => {
  const sized = (size, more) => ({ config: { size, ...more } });
  const block = (size) => ({ content_type: "block", config: size ? { size } : {} });

  test.each([
    ["dir", sized("1GiB"), sized("1024MiB"), {}],
    ["dir", block("1GiB"), {}, {}],
    ["powerflex", sized("16GiB"), sized("10GiB"), { server: NEW_LXD }],
    ["lvm", { config: { "block.filesystem": "xfs" } }, { config: { "block.filesystem": null } }, {}],
    ["dir", {}, { config: { "security.shifted": "false" } }, attachedTo("Running")],
  ])("on %s, %j has no drift from %j", (driver, stored, args, facts) => {
    expect(hostWith(driver, stored, facts).check(volume, { ...v, ...args })).toEqual({ changes: [], warnings: [] });
  });

  test.each([
    ["btrfs", sized("2GiB"), sized("1GiB"), attachedTo("Running")],
    ["cephfs", sized("2GiB"), sized("1GiB"), {}],
    ["lvm", sized("2GiB", { "block.filesystem": "ext4" }), sized("1GiB"), attachedTo("Stopped")],
    ["lvm", block("12MiB"), sized("9MiB"), {}],
    ["dir", block("1GiB"), sized("2GiB"), {}],
    ["dir", {}, { config: { "security.shifted": "true" } }, attachedTo("Stopped")],
  ])("on %s, %j can go to %j", (driver, stored, args, facts) => {
    expect(converge(hostWith(driver, stored, facts), volume, { ...v, ...args }).action).toBe("update");
  });

  const shared = { content_type: "block", config: { "security.shared": "true" } };
  const inProfile = { profiles: [{ name: "default", devices: { data: disk("p", "v") } }] };

  test.each([
    ["dir", {}, { content_type: "block" }, {}, /^content_type: .* is filesystem, and cannot change to block/],
    ["dir", block("2GiB"), sized("1GiB"), {}, /^config.size: .* from 2GiB to 1GiB: block volumes cannot shrink/],
    ["dir", block(), sized("1GiB"), {}, /from 10GiB to 1GiB/],
    ["ceph", sized("2GiB", { "block.filesystem": "xfs" }), sized("1GiB"), {}, /xfs cannot shrink/],
    ["lvm", sized("2GiB"), sized("1GiB"), attachedTo("Running"), /while in use by instance c1/],
    ["alletra", sized("1GiB"), sized("300MiB"), {}, /to 512MiB: alletra volumes cannot shrink/],
    ["powerflex", sized("16GiB"), sized("8GiB"), {}, /powerflex volumes cannot shrink/],
    ["lvm", { config: { "block.filesystem": "ext4" } }, { config: { "block.filesystem": "xfs" } }, {}, /cannot change/],
    ["zfs", {}, { config: { "zfs.block_mode": "true" } }, {}, /is false, and cannot change/],
    ["dir", {}, { config: { "security.shifted": "true" } }, attachedTo("Running"), /running instance c1/],
    ["dir", shared, { config: { "security.shared": null } }, inProfile, /attached to profile default/],
    ["dir", { content_type: "iso" }, { config: { "user.a": "b" } }, {}, /An ISO volume's config is fixed/],
  ])("on %s, %j refuses %j", (driver, stored, args, facts, refusal) => {
    expect(refusalOf(() => hostWith(driver, stored, facts).check(volume, { ...v, ...args }))).toMatch(refusal);
  });

  test("an ISO keeps its mark when it is described", () => {
    const host = hostWith("dir", { content_type: "iso", description: "Old [lxplay/1 sha256=ab12]" });
    expect(converge(host, volume, { ...v, description: "New" }).after.description).toBe("New [lxplay/1 sha256=ab12]");
  });
});

test("a volume stays shifted while containers with different ID maps share it", () => {
  const config = { "security.idmap.isolated": "true" };
  const instances = ["c1", "c2"].map((name) => instance(name, "Stopped", { data: disk("p", "v") }, { config }));
  const { check } = hostWith("dir", { config: { "security.shifted": "true" } }, { instances });
  expect(refusalOf(() => check(volume, { ...v, config: { "security.shifted": null } }))).toMatch(
    /instance c1 .* instance c2/,
  );
});

test("a project's limits.disk needs sizes, and bounds their sum", () => {
  const projects = [{ name: "web", config: { "features.storage.volumes": "true", "limits.disk": "3GiB" } }];
  const host = hostWith("zfs", undefined, { projects });
  const sized = (name, size) => ({ project: "web", pool: "p", name, config: { size } });
  expect(refusalOf(() => host.check(volume, sized("a", null)))).toContain("needs a size");
  for (const size of ["2GiB", "3GiB"]) converge(host, volume, sized("a", size));
  expect(refusalOf(() => host.check(volume, sized("b", "1GiB")))).toContain("would come to 4GiB");
});

test("PowerFlex 4 takes more than LXD 6.9 asks of it, which is said", () => {
  const host = hostWith("powerflex", undefined, {
    server: NEW_LXD,
    poolConfig: { "volatile.powerflex.version": "4.5" },
  });
  expect(converge(host, volume, { ...v, config: { size: "10GiB" } }).warnings).toEqual([
    expect.stringContaining("8GiB at a time"),
  ]);
});

describe("snapshot keys", () => {
  const fixedName = { config: { "snapshots.pattern": "nightly" } };
  const schedule = { config: { "snapshots.schedule": "0 2 * * *" } };

  test("a schedule is refused if the stored or inherited pattern repeats names", () => {
    const poolConfig = { "volume.snapshots.pattern": "nightly" };
    for (const host of [hostWith("dir", fixedName), hostWith("dir", undefined, { poolConfig })]) {
      expect(refusalOf(() => host.check(volume, { ...v, ...schedule }))).toMatch(/^config.snapshots.*nightly/);
    }
  });

  test("a fault that is there already blocks no other change", () => {
    const stored = { config: { ...fixedName.config, ...schedule.config } };
    expect(converge(hostWith("dir", stored), volume, { ...v, description: "x" }).warnings).toEqual([]);
    converge(hostWith("dir", stored), volume, { ...v, config: { "snapshots.schedule": null } });
  });

  test("what validate has said is not said again", () => {
    const args = { ...v, config: { "snapshots.schedule": "@daily, 10 5,6 * * *" } };
    expect(complaintsOf(volume, args)).toEqual([expect.stringMatching(/^warning/)]);
    expect(converge(hostWith("dir"), volume, args).warnings).toEqual([]);
  });

  test("a new schedule is put in words", () => {
    expect(converge(hostWith("dir", {}), volume, { ...v, ...schedule }).notes).toEqual([
      expect.stringContaining("02:00"),
    ]);
  });
});

describe("renaming and deleting", () => {
  const rename = { pool: "p", name: "w", renamed_from: "v" };
  const snapshots = [{ pool: "p", volume: "v", name: "s0" }];
  const snapshotsOf = ({ state }, name) =>
    state.list("snapshot", { project: "default", pool: "p", volume: name, location: "" });

  test("a rename takes snapshots and devices along, and comes before the update", () => {
    const profiles = [{ name: "default", devices: { more: disk("p", "v"), other: disk("p", "x") } }];
    const instances = [instance("c1", "Stopped", { data: disk("p", "v") }, { profiles: ["default"] })];
    const host = hostWith("dir", {}, { snapshots, profiles, instances });
    const args = { ...rename, description: "new" };
    expect(host.check(volume, args).changes.map(({ action }) => action)).toEqual(["rename", "update"]);
    expect(host.check(volume, args).changes).toEqual([]);
    expect([snapshotsOf(host, "v").length, snapshotsOf(host, "w").length]).toEqual([0, 1]);
    expect(host.state.get("instance", { project: "default", name: "c1" }).devices).toEqual({ data: disk("p", "w") });
    expect(host.state.get("profile", { project: "default", name: "default" }).devices).toEqual({
      more: disk("p", "w"),
      other: disk("p", "x"),
    });
  });

  test("with neither name there, the volume is created", () => {
    expect(converge(hostWith("dir"), volume, rename).action).toBe("create");
  });

  const backups = { server: { ...INCUS, config: { "storage.backups_volume": "p/v" } } };

  test.each([
    [{ content_type: "iso" }, rename, {}, /a rename would leave its data behind/],
    [{}, rename, attachedTo("Running"), /in use by running instance c1/],
    [{}, rename, { volumes: [v, { ...v, name: "w" }] }, /there is a volume w already/],
    [{}, { ...v, state: "absent" }, attachedTo("Stopped"), /^state: volume v is in use by instance c1/],
    [{}, { ...v, state: "absent" }, backups, /the server's storage.backups_volume/],
  ])("%j refuses %j", (stored, args, facts, refusal) => {
    expect(refusalOf(() => hostWith("dir", stored, facts).check(volume, args))).toMatch(refusal);
  });

  test("a deletion says that the snapshots go too, and ignores a user that has let go", () => {
    const host = hostWith("dir", { used_by: ["/1.0/instances/gone"] }, { snapshots });
    expect(converge(host, volume, { ...v, state: "absent" }).notes).toEqual(["also deletes its 1 snapshot"]);
    expect(snapshotsOf(host, "v")).toEqual([]);
  });
});

describe("on a cluster", () => {
  test.each([
    ["dir", undefined, "?target=m1"],
    ["dir", "m2", "?target=m2"],
    ["ceph", undefined, ""],
    ["ceph", "m2", ""],
  ])("on %s, target %s gives the id …%s", (driver, target, query) => {
    const { id } = converge(hostWith(driver, undefined, cluster()), volume, { ...v, target });
    expect(id).toBe(`storage-pools/p/volumes/custom/v${query}`);
  });

  test("without target a volume is found where it is, if that is one place", () => {
    const host = hostWith("dir", { location: "m2" }, cluster());
    expect(host.check(volume, v).changes).toEqual([]);
    converge(host, volume, { ...v, target: "m1" });
    expect(refusalOf(() => host.check(volume, v))).toContain("on each of m1 and m2");
  });

  test("a volume on a member that is offline cannot change", () => {
    const { check } = hostWith("dir", { location: "m2" }, cluster({ m1: "Online", m2: "Offline" }));
    expect(check(volume, v).changes).toEqual([]);
    expect(refusalOf(() => check(volume, { ...v, description: "x" }))).toContain("m2 is offline");
  });
});

test("an edit of an ISO volume shows no mark, whose hash a plan may not know", () => {
  const iso = { pool: "p", name: "v", content_type: "iso", description: "Old [lxplay/1 sha256=pending-1f]" };
  const { check } = planner({ pools: [{ name: "p", driver: "dir" }], volumes: [iso] });
  const [change] = check(volume, { pool: "p", name: "v", description: "New" }).changes;
  expect(change.after.description).toBe("New [lxplay/1 sha256=pending-1f]");
  expect(volume.diff(change)).toMatchObject({ before: { description: "Old" }, after: { description: "New" } });
});
