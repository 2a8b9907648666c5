import { describe, expect, test } from "vitest";
import { pool } from "../../../src/modules/pool/index.js";
import { volume } from "../../../src/modules/volume/index.js";
import { fingerprintSecret } from "../../../src/support/secrets.js";
import { planner } from "../../support/planner.js";
import {
  ALLETRA,
  cluster,
  complaintsOf,
  converge,
  INCUS,
  instance,
  LXD_6_5,
  NEW_LXD,
  OLD_LXD,
  POWERFLEX,
  refusalOf,
} from "./pool-fixtures.js";

const hostWith = (driver, config, server = INCUS, more) =>
  planner({ server, pools: [{ name: "p", driver, config }], ...more });

describe("validate", () => {
  test.each([
    ["btrfs", { sise: "1GiB" }, /^error config.sise: a btrfs pool has no key "sise". Did you mean "size"\?/],
    ["btrfs", { "zfs.export": "false" }, /it belongs to zfs. Remove it/],
    ["cephfs", { "ceph.user.name": "lxd" }, /it belongs to ceph. Did you mean "cephfs.user.name"/],
    ["dir", { size: "1GiB" }, /it belongs to btrfs, lvm and zfs. Did you mean "volume.size"/],
    ["dir", { "snapshots.expiry": "1w" }, /Did you mean "volume.snapshots.expiry"/],
    ["dir", { "volume.security.unmappped": "true" }, /Did you mean "volume.security.unmapped"/],
    ["dir", { constructor: "x" }, /no key "constructor"/],
    [undefined, { "lvm.use_thinpol": "false" }, /a pool has no key .* "lvm.use_thinpool"/],
    ["btrfs", { size: "1.5GiB" }, /^error config.size: .* Did you mean "1536MiB"/],
    ["zfs", { "zfs.clone_copy": "rebse" }, /Did you mean "rebase"/],
    ["zfs", { "volume.zfs.blocksize": "3KiB" }, /a power of two/],
    ["lvm", { "volume.lvm.stripes.size": "4097" }, /a multiple of 512B/],
    ["lvm", { "lvm.use_thinpool": "false", "lvm.thinpool_name": "t" }, /is for a thin pool/],
    ["btrfs", { source: "/dev/sdb", size: "1GiB" }, /size is for a pool in a loop file/],
    ["ceph", { "ceph.osd.pool_size": "0" }, /from 1 to 255/],
    ["powerflex", { "powerflex.mode": "sdc", "powerflex.sdt": "192.0.2.1" }, /powerflex.sdt is for NVMe/],
    ["powerflex", { "powerflex.gateway": "flex.example" }, /Did you mean "https:\/\/flex.example"/],
    ["alletra", { "alletra.target": "192.0.2.1,array" }, /each item an IP address/],
    ["dir", { "volume.snapshots.schedule": "@hourly,@daily" }, /^error config.volume.snapshots.schedule/],
    ["btfrs", { anything: "goes" }, /^warning driver: lxplay does not know the btfrs driver.* "btrfs"/],
  ])("%s with %j", (driver, config, complaint) => {
    expect(complaintsOf(pool, { name: "p", driver, config })).toEqual([expect.stringMatching(complaint)]);
  });

  test("user keys are free, and so are an unnamed driver's own", () => {
    expect(complaintsOf(pool, { name: "p", driver: "dir", config: { "user.any thing": "x" } })).toEqual([]);
    expect(complaintsOf(pool, { name: "p", config: { "pure.api.token": "x", "zfs.export": "no" } })).toEqual([]);
  });

  test("an unknown key gets through when it is named, with a warning", () => {
    const args = { name: "p", driver: "zfs", config: { "zfs.new": "1" }, allow_unknown_keys: ["zfs.new"] };
    expect(complaintsOf(pool, args)).toEqual([expect.stringMatching(/^warning config.zfs.new: .* unchecked/)]);
    expect(converge(planner(), pool, args)).toMatchObject({ after: { config: { "zfs.new": "1" } }, warnings: [] });
  });

  test("member_config takes only the keys that members keep", () => {
    const member_config = { m1: { source: "/dev/sdb", "btrfs.mount_options": "ro" } };
    expect(complaintsOf(pool, { name: "p", driver: "btrfs", member_config })).toEqual([
      expect.stringMatching(/^error member_config.m1.btrfs.mount_options: .* Move it to config/),
    ]);
  });
});

describe("creating", () => {
  test.each([
    [{ name: "p" }, INCUS, /no driver to create it with/],
    [{ driver: "zfs" }, { ...INCUS, drivers: [{ name: "dir" }] }, /^driver: Incus 6.0.4 has no zfs driver. It has dir/],
    [{ name: "p+", driver: "dir" }, { ...INCUS, version: "6.0.5" }, /^name: the pool name "p\+" cannot contain/],
    [{ driver: "btrfs", config: { "source.wipe": "true" } }, OLD_LXD, /LXD 5.0.2 has no key .* needs LXD 5.12/],
    [{ driver: "ceph", config: { source: "osd" } }, NEW_LXD, /no key "source". Use ceph.osd.pool_name/],
    [{ driver: "ceph", config: { source: "a", "ceph.osd.pool_name": "b" } }, INCUS, /different OSD pools/],
    [{ driver: "ceph", config: { "ceph.osd.data_pool_name": "p" } }, INCUS, /both the data and the metadata/],
    [{ driver: "cephfs" }, INCUS, /a cephfs pool needs source/],
    [{ driver: "cephfs" }, NEW_LXD, /a cephfs pool needs cephfs.path/],
    [{ driver: "cephobject" }, INCUS, /needs cephobject.radosgw.endpoint/],
    [{ driver: "alletra" }, NEW_LXD, /needs alletra.wsapi, alletra.user.name and alletra.user.password/],
    [{ driver: "powerflex", config: { ...POWERFLEX, "powerflex.pool": "sp1" } }, NEW_LXD, /needs powerflex.domain/],
    [{ driver: "powerflex", config: { ...POWERFLEX, "powerflex.clone_copy": "no" } }, NEW_LXD, /snapshot_copy/],
    [{ driver: "powerflex", config: { ...POWERFLEX, "powerflex.snapshot_copy": "no" } }, LXD_6_5, /clone_copy/],
    [{ driver: "lvm", config: { source: "/dev/sdb", size: "1GiB" } }, OLD_LXD, /in a loop file/],
    [{ driver: "lvm", config: { source: "vg0", "lvm.vg_name": "vg1" } }, INCUS, /volume group vg0/],
    [{ driver: "dir", member_config: { m1: { source: "/a" } } }, INCUS, /^member_config.m1: .* not clustered/],
  ])("%j is refused on %j", (args, server, refusal) => {
    expect(refusalOf(() => planner({ server }).check(pool, { name: "p", ...args }))).toMatch(refusal);
  });

  test.each([
    ["btrfs", { source: "/dev/sdb", "source.wipe": "true" }, /source.wipe erases whatever is on \/dev\/sdb/],
    ["lvm", { source: "vg0", "lvm.vg.force_reuse": "true" }, /may delete any logical volume/],
    ["ceph", { "ceph.osd.data_pool_name": "ec" }, /names its replicated pool in ceph.osd.pool_name/],
  ])("%s with %j warns once", (driver, config, warning) => {
    const host = planner();
    expect(converge(host, pool, { name: "p", driver, config }).warnings).toEqual([expect.stringMatching(warning)]);
    expect(host.check(pool, { name: "p", driver, config }).warnings).toEqual([]);
  });

  test("a default size is rounded to the array's step, and is then no drift", () => {
    const config = { ...ALLETRA, "volume.size": "300MiB" };
    expect(converge(planner(), pool, { name: "p", driver: "alletra", config })).toMatchObject({
      after: { config: { "volume.size": "512MiB" } },
      notes: ["300MiB is rounded up to 512MiB: alletra takes multiples of 256MiB"],
    });
  });

  test.each([
    [LXD_6_5, "nvme/tcp", "nvme"],
    [NEW_LXD, "nvme", "nvme/tcp"],
  ])("NVMe is spelt as the server spells it", (server, mode, sent) => {
    const args = { name: "p", driver: "alletra", config: { ...ALLETRA, "alletra.mode": mode } };
    expect(converge(planner({ server }), pool, args).after.config["alletra.mode"]).toBe(sent);
  });

  test.each([
    ["ceph", {}, { source: "p" }],
    ["powerflex", POWERFLEX, { ...POWERFLEX, "powerflex.gateway": "https://flex.example/" }],
  ])("two installations that claim one %s pool are warned", (driver, first, second) => {
    const claims = new Map();
    const on = (host, config) => {
      const claim = (resource) => (claims.has(resource) ? claims.get(resource) : void claims.set(resource, host));
      return planner({}, { claim }).check(pool, { name: "p", driver, config }).warnings;
    };
    expect(on("a", first)).toEqual([]);
    expect(on("b", second)).toEqual([expect.stringMatching(/^a is another installation and also uses/)]);
    expect(on("c", { ...first, [driver === "ceph" ? "ceph.osd.pool_name" : "powerflex.domain"]: "own" })).toEqual([]);
  });
});

describe("an existing pool", () => {
  const onDevice = { source: "0b1c-uuid", "volatile.initial_source": "/dev/loop7" };
  const inFile = { source: "/var/lib/incus/disks/p.img", size: "2GiB" };

  test.each([
    ["btrfs", onDevice, { source: "/dev/loop7", "source.wipe": "true" }],
    ["lvm", onDevice, { source: "/dev/loop7", "lvm.use_thinpool": "yes" }],
    ["zfs", onDevice, { source: "0b1c-uuid" }],
    ["dir", { source: "/srv/p" }, { source: "/srv/p/" }],
    ["dir", { source: "/srv/p" }, { source: null, "user.gone": null }],
    ["lvm", { "lvm.vg_name": "vg0" }, { "lvm.vg_name": null }],
    ["btrfs", inFile, { size: "2048MiB" }],
    ["zfs", { "zfs.export": "false" }, { "zfs.export": "No" }],
    ["alletra", { "alletra.mode": "nvme/tcp" }, { "alletra.mode": "nvme" }],
  ])("%s with %j has no drift from %j", (driver, stored, config) => {
    expect(hostWith(driver, stored).check(pool, { name: "p", driver, config }).changes).toEqual([]);
  });

  test("one key is changed alone, and the server's own are kept out of the diff", () => {
    const change = converge(hostWith("dir", { source: "/srv/p", "user.a": "1" }), pool, {
      name: "p",
      config: { "user.b": "2" },
    });
    expect(change.after.config).toEqual({ source: "/srv/p", "user.a": "1", "user.b": "2" });
    expect(pool.diff(change).after).toEqual({
      name: "p",
      driver: "dir",
      description: "",
      config: { "user.a": "1", "user.b": "2" },
    });
  });

  test.each([
    ["dir", {}, { driver: "btrfs" }, INCUS, /^driver: the driver of pool p is dir, and cannot change to btrfs/],
    ["btrfs", onDevice, { config: { source: "/dev/sdc" } }, INCUS, /^config.source: .* cannot change to \/dev\/sdc/],
    ["btrfs", inFile, { config: { size: "1GiB" } }, INCUS, /a pool cannot shrink/],
    ["btrfs", inFile, { config: { size: "3GiB" } }, OLD_LXD, /would store it and resize nothing/],
    ["lvm", onDevice, { config: { size: "3GiB" } }, INCUS, /not in a loop file/],
    ["lvm", {}, { config: { "lvm.use_thinpool": "false" } }, INCUS, /is true, and cannot change to false/],
    ["lvm", {}, { config: { "volume.lvm.stripes": "2" } }, INCUS, /volume.lvm.stripes .* cannot change/],
    ["lvm", { "lvm.use_thinpool": "false" }, { config: { "lvm.thinpool_name": "t" } }, INCUS, /is for a thin pool/],
    ["ceph", { "ceph.osd.pool_name": "p" }, { config: { "ceph.osd.pool_name": "q" } }, INCUS, /cannot change/],
    ["alletra", ALLETRA, { config: { "alletra.wsapi": null } }, NEW_LXD, /needs alletra.wsapi/],
    ["dir", {}, { config: { "lvm.vg_name": "vg" } }, INCUS, /a dir pool has no key "lvm.vg_name"/],
  ])("%s with %j refuses %j", (driver, stored, args, server, refusal) => {
    expect(refusalOf(() => hostWith(driver, stored, server).check(pool, { name: "p", ...args }))).toMatch(refusal);
  });

  test("a loop file grows", () => {
    expect(converge(hostWith("btrfs", inFile), pool, { name: "p", config: { size: "3GiB" } }).action).toBe("update");
  });

  test("a key that is used only at creation is stored, with a warning", () => {
    const host = hostWith("ceph", { "ceph.osd.pg_num": "32" }, OLD_LXD);
    const { warnings } = converge(host, pool, { name: "p", config: { "ceph.osd.pg_num": "64" } });
    expect(warnings).toEqual([expect.stringContaining("changes nothing")]);
  });

  test("a key whose change renames something says so", () => {
    const { warnings } = converge(hostWith("lvm", { "lvm.vg_name": "p" }), pool, {
      name: "p",
      config: { "lvm.vg_name": "q" },
    });
    expect(warnings).toEqual(["changing lvm.vg_name renames the volume group"]);
  });

  test("a bucket prefix is fixed once there are buckets", () => {
    const args = { name: "p", config: { "cephobject.bucket.name_prefix": "x" } };
    const full = hostWith("cephobject", {}, INCUS, { buckets: [{ pool: "p", name: "b" }] });
    expect(refusalOf(() => full.check(pool, args))).toContain("cannot change");
    converge(hostWith("cephobject", {}), pool, args);
  });

  test.each(["powerflex.user.password", "pure.api.token"])("a changed %s is told from its fingerprint", (key) => {
    const host = () => hostWith(key.split(".")[0], { [key]: fingerprintSecret("old", "0".repeat(16)) });
    expect(host().check(pool, { name: "p", config: { [key]: "old" } }).changes).toEqual([]);
    expect(host().check(pool, { name: "p", config: { [key]: "new" } }).changes).toHaveLength(1);
  });

  test("a pool that the server cannot reach is never ok", () => {
    const host = planner({ pools: [{ name: "p", driver: "dir", status: "Unavailable" }] });
    expect(refusalOf(() => host.check(pool, { name: "p" }))).toContain("pool p is Unavailable");
  });
});

describe("deleting", () => {
  const absent = { name: "p", state: "absent" };
  const root = { root: { type: "disk", pool: "p", path: "/" } };
  const web = { name: "web", config: { "features.storage.volumes": "true" } };

  test.each([
    [
      { projects: [{ name: "default" }, web], volumes: [{ pool: "p", name: "v", project: "web" }] },
      "volume v (project web)",
    ],
    [{ buckets: [{ pool: "p", name: "b" }] }, "bucket b"],
    [{ profiles: [{ name: "default", devices: root }] }, "profile default"],
    [{ instances: [instance("c1", "Stopped", root)] }, "instance c1"],
  ])("is refused while it has %j", (facts, user) => {
    expect(refusalOf(() => hostWith("dir", {}, INCUS, facts).check(pool, absent))).toContain(`is in use by ${user}.`);
  });

  test("follows its volumes in one run, whatever used_by said", () => {
    const used_by = ["/1.0/storage-pools/p/volumes/custom/v", "/1.0/images/abc"];
    const host = planner({ pools: [{ name: "p", driver: "dir", used_by }], volumes: [{ pool: "p", name: "v" }] });
    converge(host, volume, { pool: "p", name: "v", state: "absent" });
    expect(converge(host, pool, absent).action).toBe("delete");
    expect(host.check(volume, { pool: "p", name: "v", state: "absent" }).changes).toEqual([]);
  });
});

describe("on a cluster", () => {
  const args = {
    name: "p",
    driver: "btrfs",
    config: { size: "1GiB", "user.a": "1" },
    member_config: { m2: { size: "2GiB" } },
  };
  const own = { m1: { size: "1GiB" }, m2: { size: "2GiB" } };
  const stored = { name: "p", driver: "btrfs", config: { "user.a": "1" }, locations: ["m1", "m2"], member_config: own };
  const down = cluster({ m1: "Online", m2: "Offline" });

  test("a member's key in config holds for the members that have none of their own", () => {
    expect(converge(planner(cluster()), pool, args).after).toMatchObject({ ...stored, status: "Created" });
  });

  test.each([
    ["Pending", { config: {}, locations: ["m1"], member_config: { m1: { size: "9GiB" } } }],
    ["Errored", {}],
  ])("a pool that is %s is finished", (status, left) => {
    const change = converge(planner({ ...cluster(), pools: [{ ...stored, status, ...left }] }), pool, args);
    expect(change).toMatchObject({ action: "update", notes: [`finishes a creation that was left ${status}`] });
    expect(change.after).toMatchObject({ ...stored, status: "Created" });
    expect(pool.diff(change)).toMatchObject({ before: { status }, after: { status: "Created" } });
  });

  test("an Errored pool that would lose a fixed key by a retry has to be deleted", () => {
    const errored = { ...stored, driver: "lvm", status: "Errored", config: { "lvm.use_thinpool": "false" } };
    const { check } = planner({ ...cluster(), pools: [errored] });
    expect(refusalOf(() => check(pool, { name: "p" }))).toMatch(/pool p is Errored.* state: absent/);
    expect(check(pool, { name: "p", state: "absent" }).changes).toHaveLength(1);
  });

  test.each([
    [{ m3: { size: "1GiB" } }, /^member_config.m3: there is no cluster member "m3"/],
    [{ m2: { size: "1GiB" } }, /a pool cannot shrink/],
    [{ m2: { source: "/dev/sdb" } }, /^member_config.m2.source: source of pool p on m2/],
  ])("member_config %j is refused", (member_config, refusal) => {
    const { check } = planner({ ...cluster(), pools: [stored] });
    expect(refusalOf(() => check(pool, { name: "p", member_config }))).toMatch(refusal);
  });

  test.each([
    ["offline", down],
    ["silent", cluster()],
  ])("a member that is %s stops changes, but not a run that has none", (_, facts) => {
    const { check } = planner({ ...facts, pools: [{ ...stored, member_config: { m1: own.m1 } }] });
    expect(check(pool, args)).toEqual({ changes: [], warnings: [expect.stringContaining("m2 is offline")] });
    for (const change of [{ description: "x" }, { state: "absent" }]) {
      expect(refusalOf(() => check(pool, { ...args, ...change }))).toContain("member m2 is offline");
    }
    expect(check(pool, { name: "p", member_config: { m1: { size: "3GiB" } } }).changes).toHaveLength(1);
  });

  test("creation needs every member", () => {
    expect(refusalOf(() => planner(down).check(pool, args))).toContain("member m2 is offline");
  });
});
