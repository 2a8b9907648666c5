import { describe, expect, test } from "vitest";
import {
  arrayName,
  declarableConfig,
  inheritedConfig,
  isServerMade,
  nameProblem,
  NETWORK_DRIVERS,
  networkDriver,
  PROJECT_KEYS,
  roundSize,
  STORAGE_DRIVERS,
  storageDriver,
} from "../../../src/drivers/index.js";
import { secret } from "../../../src/drivers/values.js";
import { isSecretKey } from "../../../src/support/secrets.js";

const server = (flavour, version) => ({ flavour, version, extensions: [], drivers: [] });
const pool = (driver, config = {}) => ({ name: "p", driver, config });
const lxd = server("lxd", "6.9");

const allKeys = [
  ...STORAGE_DRIVERS.flatMap(({ poolKeys, volumeKeys }) => [poolKeys, volumeKeys]),
  ...NETWORK_DRIVERS.map(({ keys }) => keys),
  PROJECT_KEYS,
].flatMap(Object.entries);

test("the keys that are masked are exactly the ones that hold secrets", () => {
  const masked = allKeys.filter(([name]) => isSecretKey(name));
  expect([...new Set(masked.map(([name]) => name))]).toEqual([
    "powerflex.user.password",
    "alletra.user.password",
    "bgp.peers.*.password",
  ]);
  expect(allKeys.filter(([, { type }]) => type === secret)).toEqual(masked);
});

test("every default is a value that its key accepts", () => {
  const refused = allKeys.filter(([, key]) => typeof key.default === "string" && !key.type.accepts(key.default));
  expect(refused).toEqual([]);
});

test.each([
  ["dir", false, "local", "one-member", 3],
  ["btrfs", false, "local", "one-member", 3],
  ["lvm", false, "local", "one-member", 3],
  ["zfs", false, "local", "one-member", 3],
  ["ceph", true, "none", "one-instance", 3],
  ["cephfs", true, "none", "all-members", 1],
  ["cephobject", true, "remote", "one-member", 0],
  ["powerflex", true, "none", "one-instance", 3],
  ["alletra", true, "none", "one-member", 3],
])("%s: remote %s, buckets %s, sharing %s", (name, remote, buckets, sharing, contentTypes) => {
  expect(storageDriver(name)).toMatchObject({ known: true, remote, buckets, sharing });
  expect(storageDriver(name).contentTypes).toHaveLength(contentTypes);
});

test("an unknown driver is as remote as the server says", () => {
  const drivers = [{ name: "newfs", remote: true }];
  expect(storageDriver("newfs", { ...lxd, drivers })).toMatchObject({ known: false, remote: true });
  expect(storageDriver("linstor").remote).toBe(true);
  expect(storageDriver("constructor")).toMatchObject({ known: false, remote: false });
});

test("zfs restores only the newest snapshot, unless it may delete newer ones", () => {
  const { restores } = storageDriver("zfs");
  expect(restores({}, {})).toBe("newest");
  expect(restores({}, { "zfs.remove_snapshots": "true" })).toBe("deletes-newer");
  expect(restores({ "volume.zfs.remove_snapshots": "yes" }, {})).toBe("deletes-newer");
  expect(storageDriver("btrfs").restores({}, {})).toBe("any");
});

const v5 = { "volatile.powerflex.version": "5.0" };

test("PowerFlex's snapshot limit goes by the array's version", () => {
  expect([{}, v5].map(storageDriver("powerflex").snapshotLimit)).toEqual([126, 1022]);
});

test.each([
  ["alletra", {}, "6.9", "300MiB", "512MiB"],
  ["alletra", {}, "6.9", "1", "256MiB"],
  ["alletra", {}, "6.9", "0", "256MiB"],
  ["alletra", {}, "6.9", "1024MiB", "1024MiB"],
  ["alletra", {}, "6.9", "1GB", "1GiB"],
  ["powerflex", {}, "6.8", "10GiB", "16GiB"],
  ["powerflex", {}, "6.10", "10GiB", "10GiB"],
  ["powerflex", v5, "6.9", "1500MiB", "2GiB"],
  ["lvm", {}, "6.9", "5MiB", "5MiB"],
])("%s %j on LXD %s is sent %s as %s", (driver, config, version, size, sent) => {
  expect(roundSize(pool(driver, config), size, server("lxd", version))).toBe(sent);
});

const formatted = { "block.filesystem": "ext4", "block.mount_options": "discard" };

test.each([
  ["dir", { "volume.size": "1GiB", "user.a": "b" }, "filesystem", { size: "1GiB" }],
  [
    "dir",
    { "volume.security.shifted": "true", "volume.security.shared": "true" },
    "block",
    { "security.shared": "true" },
  ],
  ["dir", { "volume.security.shifted": "true", "volume.security.shared": "true" }, "iso", {}],
  ["ceph", {}, "filesystem", formatted],
  ["ceph", { "volume.block.filesystem": "xfs" }, "filesystem", { ...formatted, "block.filesystem": "xfs" }],
  ["ceph", { "volume.block.filesystem": "xfs" }, "block", {}],
  ["lvm", { "volume.lvm.stripes": "2" }, "block", {}],
  ["lvm", { "volume.lvm.stripes": "2", "lvm.use_thinpool": "false" }, "block", { "lvm.stripes": "2" }],
  ["zfs", { "volume.block.filesystem": "xfs" }, "filesystem", {}],
  ["zfs", { "volume.zfs.block_mode": "true" }, "filesystem", { ...formatted, "zfs.block_mode": "true" }],
  ["zfs", { "volume.zfs.block_mode": "true" }, "block", {}],
])("on %s %j a new %s volume gains %j", (driver, config, contentType, gained) => {
  expect(inheritedConfig(pool(driver, config), contentType)).toEqual(gained);
});

describe("names on the array", () => {
  const config = { "volatile.uuid": "5a2504b0-6a6c-4849-8ee7-ddb0b674fd14" };
  const volume = (content_type, own = config) => ({ name: "data", project: "web", content_type, config: own });

  test.each([
    ["ceph", "filesystem", "custom_web_data"],
    ["ceph", "block", "custom_web_data.block"],
    ["ceph", "iso", "custom_web_data.iso"],
    ["powerflex", "filesystem", "u_WiUEsGpsSEmO592wtnT9FA=="],
    ["powerflex", "block", "u_WiUEsGpsSEmO592wtnT9FA==.b"],
    ["powerflex", "iso", "u_WiUEsGpsSEmO592wtnT9FA==.i"],
    ["alletra", "filesystem", "u-5a2504b06a6c48498ee7ddb0b674fd14"],
    ["alletra", "block", "u-5a2504b06a6c48498ee7ddb0b674fd14-b"],
    ["btrfs", "filesystem", undefined],
  ])("%s, %s", (driver, contentType, name) => {
    expect(arrayName(pool(driver), volume(contentType))).toBe(name);
  });

  test("there is none without a UUID", () => {
    expect(arrayName(pool("alletra"), volume("block", {}))).toBeUndefined();
  });
});

test.each([
  ["pool", "dir", { source: "/var/lib/lxd/storage-pools/p", "user.a": "b" }, { "user.a": "b" }],
  ["pool", "dir", { source: "/srv/p" }, { source: "/srv/p" }],
  ["pool", "btrfs", { source: "/var/lib/incus/disks/p.img", size: "5GiB" }, { size: "5GiB" }],
  ["pool", "btrfs", { source: "0b1c-uuid", "volatile.initial_source": "/dev/sdb" }, { source: "/dev/sdb" }],
  ["pool", "lvm", { "lvm.vg_name": "p", "lvm.thinpool_name": "LXDThinPool" }, {}],
  ["pool", "ceph", { "ceph.user.name": "lxd", "ceph.cluster_name": "ceph" }, { "ceph.user.name": "lxd" }],
  ["volume", "lvm", { ...formatted, "block.filesystem": "xfs", "volatile.uuid": "x" }, { "block.filesystem": "xfs" }],
  ["network", "bridge", { "ipv4.address": "10.1.0.1/24" }, { "ipv4.address": "10.1.0.1/24" }],
])("a %s (%s) with %j is declared with %j", (kind, driver, config, declared) => {
  const keys = kind === "network" ? networkDriver(driver).keys : storageDriver(driver)[`${kind}Keys`];
  expect(declarableConfig(keys, { name: "p", config }, lxd)).toEqual(declared);
});

test("the server makes sources and volatile keys, but no user's key", () => {
  const made = ["source", "volatile.anything", "user.a", "volume.size"].map((key) =>
    isServerMade(storageDriver("zfs").poolKeys, key),
  );
  expect(made).toEqual([true, true, false, false]);
});

test.each([
  ["pool", "a b", undefined, "white space"],
  ["volume", "a/b", undefined, '"/"'],
  ["volume", "..", undefined, '".."'],
  ["project", "my_app", undefined, '"_"'],
  ["bridge", "a-very-long-bridge", undefined, "2 to 15"],
  ["volume", "a b", server("lxd", "5.21.4"), "on LXD 5.21.4"],
  ["pool", "-p", server("lxd", "6.5"), "cannot start"],
  ["volume", "a+b", server("incus", "6.0.5"), "on Incus 6.0.5"],
  ["volume", "a_", server("incus", "7.0"), "start and end"],
  ["pool", "p".repeat(65), server("incus", "6.16"), "64 characters"],
])("the %s name %j is refused by %j", (kind, name, by, reason) => {
  expect(nameProblem(kind, name, by)).toContain(reason);
});

test.each([
  ["volume", "a b", server("lxd", "5.0.2")],
  ["volume", "a b", server("lxd", "6.1")],
  ["volume", "a+b", server("incus", "6.0.4")],
  ["volume", "a+b", server("incus", "6.15")],
  ["volume", "a+b", undefined],
  ["network", "a-very-long-ovn-network", undefined],
])("the %s name %j is accepted by %j", (kind, name, by) => {
  expect(nameProblem(kind, name, by)).toBeUndefined();
});

test.each([
  ["lxd", "5.0.2", true],
  ["lxd", "5.21.7", true],
  ["lxd", "6.6", true],
  ["lxd", "6.7", false],
  ["incus", "7.0.2", true],
])("%s %s has ceph.osd.force_reuse: %s", (flavour, version, isThere) => {
  const host = server(flavour, version);
  expect(storageDriver("ceph", host).poolKeys["ceph.osd.force_reuse"].only.on(host)).toBe(isThere);
});
