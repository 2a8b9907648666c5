import { describe, expect, test } from "vitest";
import { nameProblem } from "../../../src/drivers/names.js";
import { attachment } from "../../../src/modules/attachment/index.js";
import { bucket } from "../../../src/modules/bucket/index.js";
import { image } from "../../../src/modules/image/index.js";
import { instance as instanceModule } from "../../../src/modules/instance/index.js";
import { pool } from "../../../src/modules/pool/index.js";
import { profile } from "../../../src/modules/profile.js";
import { project } from "../../../src/modules/project.js";
import { server } from "../../../src/modules/server/index.js";
import { snapshot } from "../../../src/modules/snapshot/index.js";
import { volume } from "../../../src/modules/volume/index.js";
import { volumeCopy } from "../../../src/modules/volume_copy/index.js";
import { planner } from "../../support/planner.js";
import {
  cluster,
  complaintsOf,
  disk,
  INCUS,
  instance,
  NEW_LXD,
  POWERFLEX,
  refusalOf,
} from "../modules/pool-fixtures.js";

const OWN = Object.fromEntries(
  ["profiles", "storage.volumes", "storage.buckets"].map((name) => [`features.${name}`, "true"]),
);
const ROOT = { root: { type: "disk", path: "/", pool: "dir" } };
const stored = (within, name, more) => ({ pool: within, name, content_type: "filesystem", config: {}, ...more });

const FACTS = {
  server: { flavour: "incus", version: "6.0.4", config: { "core.storage_buckets_address": ":8555" } },
  projects: [
    { name: "default", config: OWN },
    { name: "closed", config: { ...OWN, restricted: "true" } },
    { name: "open", config: OWN },
  ],
  pools: [
    { name: "dir", driver: "dir", config: { source: "/srv/data" } },
    { name: "btrfs", driver: "btrfs", config: { source: "3f2a", "volatile.initial_source": "/dev/sdb" } },
    { name: "lvm", driver: "lvm", config: { source: "vg0", "lvm.vg_name": "vg0" } },
    { name: "thick", driver: "lvm", config: { size: "100MiB", "lvm.use_thinpool": "false" } },
    { name: "zfs", driver: "zfs", config: { source: "tank", "zfs.pool_name": "tank" } },
  ],
  volumes: [
    stored("dir", "data"),
    stored("dir", "inner"),
    stored("dir", "part", { config: { dependent: "true" }, used_by: ["/1.0/instances/c1"] }),
    stored("dir", "a,b"),
    stored("dir", "cd", { content_type: "iso" }),
    stored("dir", "boot.iso"),
    stored("dir", "timed", { project: "open", config: { "snapshots.schedule": "@daily" } }),
    stored("btrfs", "logs"),
    stored("lvm", "raw", { content_type: "block", config: { size: "40MB" } }),
    stored("lvm", "files", { config: { size: "50MB", "block.filesystem": "ext4" } }),
  ],
  snapshots: [
    { pool: "dir", volume: "data", name: "12:00" },
    { pool: "dir", volume: "part", name: "s0" },
  ],
  buckets: [{ pool: "dir", name: "media" }],
  profiles: ["default", "closed"].map((project) => ({ name: "default", project, devices: ROOT })),
  instances: [
    instance(
      "c1",
      "Stopped",
      { part: { ...disk("dir", "part"), path: "/part", dependent: "true" } },
      { profiles: ["default"] },
    ),
    instance("c2", "Stopped", {}, { project: "closed", profiles: ["default"] }),
  ],
};

/** Plans the steps in turn, and gives the last one's warnings. `answer` is the host's to every question. */
function warningsOf(steps, { facts = FACTS, answer } = {}) {
  const { check } = planner(facts, { learn: (_, input) => input?.paths ?? (input ? answer : undefined) });
  return steps.map(([module, args]) => check(module, args).warnings).at(-1);
}

const newPool = (driver, config, name = "new") => [pool, { name, driver, config }];
const declared = (within, name, config, more) => [volume, { pool: within, name, config, ...more }];
const copied = (from, name, to, more) => [volumeCopy, { pool: to, name, from: { pool: from, name }, ...more }];
const mounted = (name, path, options) => [attachment, { pool: "dir", volume: name, instance: "c1", path, options }];
const keys = (config) => [server, { config }];
const followed = [
  image,
  { alias: "base", from: { server: "https://images.example", alias: "debian/12" }, auto_update: true },
];
const DAILY = { "snapshots.schedule": "@daily" };

test.each([
  ["config.source: pool dir has /srv/data already", newPool("dir", { source: "/srv/data/" })],
  ["config.size: a size of 1KiB is too small for btrfs", declared("btrfs", "logs", { size: "1KiB" })],
  ["config.size: pool thick is not thin and has 96.0 MiB, and its volumes would take 10.0 GiB", declared("thick", "v")],
  ["its volumes would take 100.0 MiB", declared("thick", "v", { size: "97MiB" })],
  ["config.source: pool btrfs has /dev/sdb already", newPool("lvm", { source: "/dev/sdb", "source.wipe": "true" })],
  ["pool lvm has the volume group vg0 already", newPool("lvm", {}, "vg0")],
  ["config.source: pool zfs has the ZFS dataset tank already", newPool("zfs", { source: "tank" })],
  ["config.size: a btrfs pool needs a size of at least 109MiB", newPool("btrfs", { size: "50MiB" })],
  ["config.size: a btrfs pool needs a size of at least 109MiB", newPool("btrfs", { size: "0" })],
  ["config.size: a thin pool needs", newPool("lvm", { size: "12MiB" })],
  ['the volume group cannot be called "a,b"', newPool("lvm", {}, "a,b")],
  ['a new ZFS pool cannot be called "1st"', newPool("zfs", {}, "1st")],
  ['a new ZFS pool cannot be called "big/lxd"', newPool("zfs", { "zfs.pool_name": "big/lxd" })],
  ["name: volume cd.iso and the iso volume cd would both be stored as cd.iso", declared("dir", "cd.iso")],
  ["would both be stored as boot.iso", [volumeCopy, { pool: "dir", name: "boot", from: { name: "cd" } }]],
  ["would both be stored as raw.block", declared("lvm", "raw.block")],
  ["name: lvm pool lvm cannot hold volume a,b", copied("dir", "a,b", "lvm")],
  ["pool: lvm pool lvm cannot hold snapshot 12:00", copied("dir", "data", "lvm")],
  ['LVM keeps "_tmeta" for itself', declared("lvm", "a_tmeta")],
  ["is too long for a logical volume, by 1", declared("lvm", "v".repeat(107))],
  ["name: zfs pool zfs cannot hold volume a@b", declared("zfs", "a@b")],
  [
    "config.size: a size of 108MiB is too small for btrfs",
    declared("lvm", "v", { size: "108MiB", "block.filesystem": "btrfs" }),
  ],
  ["name: bucket dir/media has that name", [bucket, { pool: "btrfs", name: "media", project: "open" }]],
  [
    "volume: volume part is a dependent disk of instance c1",
    [snapshot, { pool: "dir", volume: "part", name: "s0", state: "absent" }],
  ],
  ["so it cannot have snapshots.expiry", declared("dir", "part", { "snapshots.expiry": "1d" })],
  ["options.attached: attached is for ISOs", mounted("data", "/data", { attached: "false" })],
])("the plan refuses: %s", (refusal, step) => {
  expect(refusalOf(() => warningsOf([step]))).toContain(refusal);
});

test.each([
  ["config.source: the source /srv/new does not exist", newPool("dir", { source: "/srv/new" }), "missing"],
  [
    "config.source: the source /srv/disk.img is not a block device",
    newPool("lvm", { source: "/srv/disk.img" }),
    "file",
  ],
  ["the source /dev/sdc is in use", newPool("zfs", { source: "/dev/sdc" }), "block"],
  ["the source vg1 is no volume group of the host", newPool("lvm", { source: "vg1" }), "vg0\n  vg10"],
  [
    "config.size: the host's mkfs.xfs needs 300MiB",
    declared("lvm", "v", { size: "296MiB", "block.filesystem": "xfs" }),
    "mkfs.xfs version 6.1.0",
  ],
])("the plan refuses by what the host says: %s", (refusal, step, answer) => {
  expect(refusalOf(() => warningsOf([step], { answer }))).toContain(refusal);
});

test.each([
  ["the plan has not looked at the source /srv/new on the host", [newPool("dir", { source: "/srv/new" })], null],
  ["their volumes will clash", [newPool("btrfs", { source: "/mnt/a" }, "one"), newPool("btrfs", { source: "/mnt/a" })]],
  ["a new volume needs a size of its own", [newPool("btrfs", { "volume.size": "1KiB" })]],
  ["source.wipe of pool new does nothing unless source is set", [newPool("btrfs", { "source.wipe": "true" })]],
  [
    "zfs.use_refquota of volume v does nothing unless size is set",
    [declared("zfs", "v", { "zfs.use_refquota": "true" })],
  ],
  ["may fail to shrink volume files to 4MiB", [declared("lvm", "files", { size: "4MiB" })]],
  [
    "writes, snapshots and attachments will fail: it holds 5.0 MiB",
    [declared("btrfs", "logs", { size: "1MiB" })],
    5 * 2 ** 20,
  ],
  [
    "lies in device data, which is readonly",
    [mounted("data", "/ro", { readonly: "true" }), mounted("inner", "/ro/in")],
  ],
  [
    "lies in device data, which is readonly",
    [mounted("inner", "/ro/in"), mounted("data", "/ro/", { readonly: "true" })],
  ],
  ["the snapshots.schedule of volume v takes no snapshots", [declared("dir", "v", DAILY, { project: "closed" })]],
  [
    "the snapshots.schedule of volume timed takes no snapshots",
    [[project, { name: "open", config: { restricted: "true" } }]],
  ],
  [
    "the snapshots.schedule of instance c2 takes no snapshots",
    [[profile, { name: "default", project: "closed", config: DAILY }]],
  ],
  [
    "the snapshots.schedule of instance c2 takes no snapshots",
    [[instanceModule, { name: "c2", project: "closed", state: "present", config: DAILY }]],
  ],
  [
    "core.bgp_address of the server does nothing unless core.bgp_routerid is set and core.bgp_asn is above 0",
    [keys({ "core.bgp_address": ":179" })],
  ],
  [
    "logging.a.target.address of the server does nothing unless logging.a.target.type is set",
    [keys({ "logging.a.target.address": "a" })],
  ],
  ["nobody can reach bucket dir/media", [keys({ "core.storage_buckets_address": null })]],
  ["auto_update of image debian/12 does nothing", [keys({ "images.auto_update_interval": "0" }), followed]],
  ["auto_update of image debian/12 does nothing", [followed, keys({ "images.auto_update_interval": "0" })]],
  ["cannot listen on its core.dns_address", [keys({ "core.dns_address": ":8555" })]],
])("the plan warns: %s", (warning, steps, answer) => {
  expect(warningsOf(steps, { answer })).toContainEqual(expect.stringContaining(warning));
});

test.each([
  [
    "a schedule where snapshots are allowed",
    [
      [project, { name: "closed", config: { "restricted.snapshots": "allow" } }],
      declared("dir", "v", DAILY, { project: "closed" }),
    ],
  ],
  ["a key that a pool hands down", [newPool("zfs", { "volume.zfs.use_refquota": "true" }), declared("new", "v")]],
  ["a disk beside a read-only one", [mounted("data", "/ro", { readonly: "true" }), mounted("inner", "/root")]],
  ["a volume that just fits a pool which is not thin", [declared("thick", "v", { size: "96MiB" })]],
  ["the longest name on LVM", [declared("lvm", "v".repeat(106))]],
  [
    "a volume that is no longer dependent",
    [[attachment, { pool: "dir", volume: "part", instance: "c1", state: "absent" }], declared("dir", "part", DAILY)],
  ],
  [
    "BGP with all its keys",
    [keys({ "core.bgp_address": ":179", "core.bgp_asn": "65000", "core.bgp_routerid": "10.0.0.1" })],
  ],
])("the plan has no word against %s", (_, steps) => {
  expect(warningsOf(steps)).toEqual([]);
});

test("a block volume is copied with the size that its pool has rounded it to", () => {
  const [change] = planner(FACTS).check(...copied("lvm", "raw", "dir")).changes;
  expect(change.after.config.size).toBe("41943040");
});

describe("on a cluster", () => {
  const facts = {
    ...cluster(),
    pools: [
      {
        name: "dir",
        driver: "dir",
        locations: ["m1", "m2"],
        member_config: { m1: { source: "/a" }, m2: { source: "/b" } },
      },
    ],
    volumes: ["m1", "m2"].map((location) => stored("dir", "images", { location })),
  };
  const sources = (m1, m2) => [
    pool,
    { name: "new", driver: "dir", member_config: { m1: { source: m1 }, m2: { source: m2 } } },
  ];

  test("a source is one member's", () => {
    expect(warningsOf([sources("/b", "/a")], { facts })).toEqual([]);
    expect(refusalOf(() => warningsOf([sources("/c", "/b")], { facts }))).toContain(
      "member_config.m2.source: pool dir has /b on m2",
    );
  });
});

test("a PowerFlex 5 volume without a size has 10GiB", () => {
  const pools = [{ name: "pf", driver: "powerflex", config: { ...POWERFLEX, "volatile.powerflex.version": "5.0" } }];
  const facts = { server: NEW_LXD, pools, volumes: [stored("pf", "v")] };
  expect(refusalOf(() => warningsOf([declared("pf", "v", { size: "5GiB" })], { facts }))).toContain(
    "from 10GiB to 5GiB",
  );
});

test.each([
  [
    pool,
    { driver: "btrfs", config: { "btrfs.mount_options": "noatime, compress=zstd" } },
    'Did you mean "noatime,compress=zstd"?',
  ],
  [pool, { driver: "btrfs", config: { "btrfs.mount_options": "compress=gzip" } }, 'it has no "compress=gzip"'],
  [volume, { pool: "p", config: { "initial.mode": "488" } }, 'Did you mean "0750"?'],
])("validation refuses %#", (module, args, words) => {
  expect(complaintsOf(module, { name: "x", ...args })).toEqual([expect.stringContaining(words)]);
});

const lxd = (version) => ({ flavour: "lxd", version });

test.each([
  ["volume snapshot", "-x", lxd("5.21.7"), lxd("5.0.2")],
  ["volume snapshot", ".x", lxd("6.9"), INCUS],
  ["project", "café", lxd("6.9"), lxd("5.21.7")],
  ["project", "a\\b", lxd("6.9"), lxd("5.0.2")],
  ["bridge", "a..b", lxd("6.9"), lxd("6.5")],
  ["pool", "café", lxd("6.7"), lxd("6.6")],
])("the %s name %s is refused only by the servers that do", (kind, name, strict, lenient) => {
  expect([strict, lenient].map((release) => Boolean(nameProblem(kind, name, release)))).toEqual([true, false]);
});
