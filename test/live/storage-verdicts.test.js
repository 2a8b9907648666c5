/** Holds the plan's verdict on pools, volumes, snapshots, buckets and the server's keys to that of the bare request. */
import { beforeAll, describe, expect, test } from "vitest";
import { attachment } from "../../src/modules/attachment/index.js";
import { bucket } from "../../src/modules/bucket/index.js";
import { pool } from "../../src/modules/pool/index.js";
import { server } from "../../src/modules/server/index.js";
import { snapshot } from "../../src/modules/snapshot/index.js";
import { volume } from "../../src/modules/volume/index.js";
import { volumeCopy } from "../../src/modules/volume_copy/index.js";
import { bareApi } from "../support/bare-api.js";
import { changesOf, errorsOf, warningsOf } from "../support/cli.js";
import { plannerOn } from "../support/host-verdicts.js";
import { EVERY_SERVER, useLab } from "../support/lab.js";

const lab = useLab(EVERY_SERVER);

const daemonFolder = (host) => `/var/lib/${host.startsWith("incus") ? "incus" : "lxd"}`;

const setUp = (host) => `exec </dev/null; lxc storage create d dir; lxc storage create b btrfs size=200MiB
  lxc profile device add default root disk path=/ pool=d; lxc init --empty c1; lxc init --empty c2
  for name in full spare; do lxc storage volume create d $name; done
  head -c 3000000 /dev/urandom >${daemonFolder(host)}/storage-pools/d/custom/default_full/data
  mkdir -p /run/s/empty /run/s/other /run/s/full /run/s/btrfs /run/s/disk/lost+found ${daemonFolder(host)}/mine
  cd /run/s; touch full/a file; ln -s other link
  mount --bind ${daemonFolder(host)}/storage-pools/b btrfs; mkdir btrfs/plain; btrfs -q subvolume create btrfs/sub
  btrfs -q subvolume create btrfs/outer; btrfs -q subvolume create btrfs/outer/inner
  case ${host} in incus*) for pool in d b; do lxc storage volume import $pool /etc/passwd cd --type iso; done; esac`;

let count = 0;
const fresh = () => `n${++count}x`;
const volumesOf = (name) => `storage-pools/${name}/volumes/custom`;

/** Each case is a module, its arguments, and the request that does the same. */
const newPool = (driver, config, name = fresh()) => [
  pool,
  { name, driver, config },
  ["POST", "storage-pools", { name, driver, config }],
];
const newVolume = (within, config, content_type = "filesystem", name = fresh()) => [
  volume,
  { pool: within, name, config, content_type },
  ["POST", volumesOf(within), { name, config, content_type }],
];
const named = (within, name) => newVolume(within, {}, "filesystem", name);
const changed = (name, config) => [
  volume,
  { pool: "d", name, config },
  ["PATCH", `${volumesOf("d")}/${name}`, { config }],
];
const renamed = (from, name) => [
  volume,
  { pool: "d", name, renamed_from: from },
  ["POST", `${volumesOf("d")}/${from}`, { name }],
];
const copied = (from, within, name = fresh(), source = "d") => [
  volumeCopy,
  { pool: within, name, from: { pool: source, name: from } },
  ["POST", volumesOf(within), { name, source: { type: "copy", pool: source, name: from } }],
];
const taken = (of, name, within = "d") => [
  snapshot,
  { pool: within, volume: of, name },
  ["POST", `${volumesOf(within)}/${of}/snapshots`, { name }],
];
const newBucket = (within, name, config) => [
  bucket,
  { pool: within, name, config },
  ["POST", `storage-pools/${within}/buckets`, { name, config }],
];
const newKey = (name) => [
  bucket,
  { pool: "d", name: "shared", keys: [{ name }] },
  ["POST", "storage-pools/d/buckets/shared/keys", { name, role: "read-only" }],
];
const attached = (name, instance, options) => [
  attachment,
  { pool: "d", volume: name, instance, path: `/${name}`, options },
  [
    "PATCH",
    `instances/${instance}`,
    { devices: { [name]: { type: "disk", pool: "d", source: name, path: `/${name}`, ...options } } },
  ],
];
const keys = (config) => [server, { config }, ["PATCH", "", { config }]];

const pools = (host) => [
  ...["114294783", "109MiB"].map((size) => newPool("btrfs", { size })),
  newPool("btrfs", { size: "17TiB" }),
  ...[65, 255, 256].map((length) => newPool("dir", {}, "p".repeat(length))),
  newPool("btrfs", { size: "109MiB" }, "p".repeat(252)),
  ...["-p", "p?", "é"].map((name) => newPool("dir", {}, name)),
  newPool("btrfs", { size: "109MiB", "btrfs.mount_options": "noatime,compress=zstd:3,user_subvol_rm_allowed" }),
  newPool("btrfs", { size: "109MiB", "btrfs.mount_options": "ro" }),
  ...["none", "full", "disk", "file", "link", "empty", "empty/"].map((path) =>
    newPool("dir", { source: `/run/s/${path}` }),
  ),
  ...["relative", "/dev/null", `${daemonFolder(host)}/mine`].map((source) => newPool("dir", { source })),
  newPool("dir", { source: `${daemonFolder(host)}/storage-pools/own` }, "own"),
  ...["none", "full", "file", "btrfs/new", "btrfs/plain", "btrfs/sub", "btrfs/outer", "btrfs/a/b"].map((path) =>
    newPool("btrfs", { source: `/run/s/${path}` }),
  ),
  newPool("btrfs", { source: `${daemonFolder(host)}/disks/another.img` }),
];

const OWNED = { "volume.initial.uid": "5" };

const VOLUMES = [
  ...["d", "b"].flatMap((within) => [
    ...["0", "1KiB", "16383", "16KiB"].map((size) => newVolume(within, { size })),
    ...["1", "17TiB"].map((size) => newVolume(within, { size }, "block")),
    ...[64, 65, 247, 248].map((length) => named(within, "v".repeat(length))),
    named(within, "é".repeat(124)),
    named(within, "cd.iso"),
  ]),
  ...["0750", "7777", "10000", "-1", "0999", "rwx"].map((mode) => newVolume("d", { "initial.mode": mode })),
  ...["-1", "4294967296", "99999999999999999999", "root"].map((uid) => newVolume("d", { "initial.uid": uid })),
  ...["1d", "1x"].map((expiry) => newVolume("d", { "snapshots.expiry.manual": expiry })),
  ...["zstd:3", "gzip"].map((name) => newVolume("b", { "btrfs.compression": name })),
  newVolume("d", { "volatile.uuid": "5a2504b0-6a6c-4849-8ee7-ddb0b674fd14" }),
  newVolume("d", { "volatile.idmap.last": "[]" }, "block"),
  named("d", "old"),
  renamed("old", "cd.iso"),
  newVolume("d", { size: "1KiB" }, "filesystem", "tiny"),
  copied("tiny", "b"),
  copied("spare", "b", "cd.iso"),
  ...["-s", "s".repeat(65), "é".repeat(128)].map((name) => taken("tiny", name)),
  newPool("dir", OWNED, "owned"),
  ...["filesystem", "block"].map((type) => newVolume("owned", {}, type)),
  newPool("dir", {}, "later"),
  newVolume("later", { size: "1MiB" }, "block", "disk"),
  [pool, { name: "later", config: OWNED }, ["PATCH", "storage-pools/later", { config: OWNED }]],
  ...["later", "owned"].map((within) => copied("disk", within, fresh(), "later")),
  taken("disk", "s", "later"),
  newPool("btrfs", { size: "109MiB", "volume.size": "1KiB" }, "tight"),
  ...[{}, { size: "1MiB" }].map((config) => newVolume("tight", config)),
];

const DEPENDENT = [
  ...["plain", "snapped"].map((name) => named("d", name)),
  newVolume("d", { "snapshots.expiry": "1d" }, "filesystem", "expiring"),
  taken("snapped", "s"),
  ...["plain", "snapped", "expiring"].map((name) => attached(name, "c1", { dependent: "true" })),
  attached("plain", "c2"),
  taken("plain", "s"),
  changed("plain", { "snapshots.schedule": "@daily" }),
  changed("plain", { "user.a": "1" }),
];

const BUCKETS = [
  keys({ "core.storage_buckets_address": "127.0.0.1:8555" }),
  ...["d", "b"].map((within) => newBucket(within, "shared")),
  ...["d", "b"].flatMap((within) => ["1KiB", "64KiB", "80KiB"].map((size) => newBucket(within, fresh(), { size }))),
  newBucket("d", "last-"),
  newBucket("owned", fresh()),
  newPool("dir", { "volume.size": "1GiB" }, "sized"),
  newBucket("sized", fresh()),
  ...["_k", "K", ...[..." !\"#$%&'()*+,-.:;<=>?@[\\]^_`{|}~é"].map((sign) => `k${sign}`)].map(newKey),
];

const SERVER_KEYS = [
  ...["gzip -9", "xz", "zip9"].map((value) => keys({ "images.compression_algorithm": value })),
  ...["amd64", "x86_64"].map((value) => keys({ "images.default_architecture": value })),
  ...["+5", "99999999999999999999"].map((value) => keys({ "images.remote_cache_expiry": value })),
  ...["xx", "10:66:6a:xx:xx:x0"].map((value) => keys({ "network.hwaddr_pattern": value })),
  ...["user.a b", "user.a+b", "user.a_é"].map((key) => keys({ [key]: "1" })),
  ...["ovn", "network-acl"].map((value) => keys({ "loki.types": value })),
  ...["instances.tpm.platform_cert", "instances.placement.scriptlet", "network.ovs.connection"].map((key) =>
    keys({ [key]: "x" }),
  ),
  ...["192.0.2.9:8443", ":22", ":8443"].map((value) => keys({ "core.https_address": value })),
  ...["127.0.0.1:8443", "192.0.2.9", "127.0.0.1"].map((value) => keys({ "core.metrics_address": value })),
  keys({ "core.debug_address": ":9100" }),
  keys({ "core.bgp_address": "192.0.2.9" }),
  keys({ "core.bgp_asn": "65000", "core.bgp_routerid": "10.0.0.1" }),
  keys({ "network.ovn.northbound_connection": "unix:/run/none.sock" }),
  ...["d/full", "d/spare"].map((value) => keys({ "storage.images_volume": value })),
];

describe.concurrent.each(EVERY_SERVER)("%s", (host) => {
  let api, refusalOfPlan;

  /** The cases build on each other. It gives those that only one side refuses, and whether both verdicts came up. */
  async function compare(cases) {
    const [disagreements, verdicts] = [[], new Set()];
    for (const [module, args, request] of cases) {
      const byPlan = refusalOfPlan(module, args);
      const byServer = await api(...request);
      verdicts.add(!byServer);
      if (!byPlan !== !byServer) disagreements.push({ args, byPlan, byServer });
    }
    return { disagreements, verdicts: verdicts.size };
  }

  const AGREED = { disagreements: [], verdicts: 2 };

  beforeAll(async () => {
    await lab.on(host, "sh", "-ec", setUp(host));
    api = bareApi(lab, host);
    const facts = (await lab.lxplay(["facts", "-i", lab.inventory, "-l", host])).json.hosts[host];
    refusalOfPlan = plannerOn(lab, host, facts);
  });

  describe.sequential("takes what the plan passes", () => {
    test("of pools", async () => expect(await compare(pools(host))).toEqual(AGREED));
    test("of volumes", async () => expect(await compare(VOLUMES)).toEqual(AGREED));
    test("of its own keys", async () => expect(await compare(SERVER_KEYS)).toEqual(AGREED));
    if (host.startsWith("incus7")) {
      test("of dependent volumes", async () => expect(await compare(DEPENDENT)).toEqual(AGREED));
      test("of buckets", async () => expect(await compare(BUCKETS)).toEqual(AGREED));
    }
  });
});

test("the plan warns of a move to a pool that enforces a size which the data exceeds", async () => {
  const run = await lab.play("plan", [
    { volume: { pool: "d", name: "full", config: { size: "1MiB" } } },
    { volume_copy: { pool: "b", name: "full", from: { pool: "d" }, move: true } },
  ]);
  expect(errorsOf(run)).toEqual([]);
  expect(warningsOf(run).filter((text) => /holds 2\.9 MiB, more than the 1\.0 MiB/.test(text))).toHaveLength(3);
});

test("a block volume keeps its size as it is written when it is moved", async () => {
  const sized = (within) => ({
    volume: { pool: within, name: "odd", content_type: "block", config: { size: "40MB" } },
  });
  const tasks = [sized("d"), { volume_copy: { pool: "b", name: "odd", from: { pool: "d" }, move: true } }];
  expect(errorsOf(await lab.play("apply", tasks))).toEqual([]);
  expect(changesOf(await lab.play("plan", [sized("b")]))).toEqual([]);
});

test("an ISO is replaced in a pool that hands an owner down", async () => {
  const iso = { iso: { pool: "owned", name: "disc", src: "disc.iso", replace: true } };
  for (const content of ["old", "new"]) {
    const run = await lab.play("apply", [iso], { limit: "incus*", files: { "disc.iso": content } });
    expect([errorsOf(run), changesOf(run).length]).toEqual([[], 2]);
  }
});

test("the plan passes a fresh file system for a dir pool where LXD is new enough to take it", async () => {
  const host = EVERY_SERVER.find((name) => name.startsWith("lxd"));
  await lab.on(host, "sh", "-ec", "cd /run/s; mkdir fresh; mount -t tmpfs none fresh; mkdir fresh/lost+found");
  const verdict = (version, folder) =>
    plannerOn(lab, host, { server: { flavour: "lxd", version } })(pool, {
      name: "new",
      driver: "dir",
      config: { source: `/run/s/${folder}` },
    });
  expect(verdict("5.21.2", "fresh")).toBeUndefined();
  expect(verdict("5.21.2", "disk")).toContain("is not empty");
  expect(verdict("5.0.2", "fresh")).toContain("is not empty");
});

test("a pool takes over the folder of one that the same run deletes", async () => {
  const source = "/run/s/reused";
  const limit = "incus1";
  await lab.on(limit, "sh", "-ec", `mkdir ${source}; lxc storage create first dir source=${source} </dev/null`);
  const tasks = [
    { pool: { name: "first", state: "absent" } },
    { pool: { name: "second", driver: "dir", config: { source } } },
  ];
  expect((await lab.play("apply", tasks, { limit })).exitCode).toBe(0);
});

test("the copy of a dependent volume is not dependent, and the volume itself is not renamed", async () => {
  const limit = "incus7-1";
  const tasks = [
    { volume_copy: { pool: "d", name: "loose", from: { name: "plain" } } },
    { volume: { pool: "d", name: "loose", config: { "snapshots.expiry": "1d" } } },
  ];
  expect(errorsOf(await lab.play("apply", tasks, { limit }))).toEqual([]);
  expect((await lab.query(limit, `${volumesOf("d")}/loose`)).config).not.toHaveProperty("dependent");
  const rename = await lab.play("plan", [{ volume: { pool: "d", name: "other", renamed_from: "plain" } }], { limit });
  expect(errorsOf(rename)).toEqual([
    expect.stringContaining("is a dependent disk of instance c1, so it cannot be renamed"),
  ]);
});
