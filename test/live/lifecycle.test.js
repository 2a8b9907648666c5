/** Takes every kind of object through its whole life, on every server. A new kind adds a row to `ROWS`. */
import { beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { MODULES } from "../../src/modules/index.js";
import { changesOf } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { EVERY_SERVER, useLab } from "../support/lab.js";

/**
 * Every task of a row has `args`. `create` and `update` are further arguments, spelled as the daemon gives them back at
 * `path`. No row depends on another: what an object needs is in `SET_UP`.
 */
const ROWS = [
  {
    module: "project",
    args: { name: "shop" },
    path: "projects/shop",
    create: { description: "first", config: { "limits.containers": "3" } },
    update: { description: "second", config: { "limits.containers": "5" } },
  },
  {
    module: "network",
    args: { name: "br0" },
    path: "networks/br0",
    create: { description: "first", config: { "ipv4.address": "10.80.0.1/24", "ipv6.address": "none" } },
    update: { description: "second", config: { "ipv4.address": "10.81.0.1/24" } },
  },
  {
    module: "network_zone",
    args: { name: "example.org" },
    path: "network-zones/example.org",
    create: { description: "first", config: { "dns.nameservers": "ns1.example.org" } },
    update: { description: "second", config: { "dns.nameservers": "ns2.example.org", "network.nat": "false" } },
  },
  {
    module: "acl",
    args: { name: "web" },
    path: "network-acls/web",
    create: { description: "first", ingress: [{ action: "allow", protocol: "tcp" }] },
    update: { description: "second", ingress: [{ action: "drop", protocol: "udp" }], config: { "user.team": "web" } },
  },
  {
    module: "pool",
    args: { name: "files" },
    path: "storage-pools/files",
    create: { description: "first", driver: "dir", config: { "rsync.bwlimit": "10MiB" } },
    update: { description: "second", config: { "rsync.bwlimit": "20MiB" } },
  },
  {
    module: "volume",
    args: { pool: "base", name: "db" },
    path: "storage-pools/base/volumes/custom/db",
    create: { description: "first", config: { "snapshots.expiry": "1w" } },
    update: { description: "second", config: { "snapshots.expiry": "2w" } },
  },
  {
    module: "snapshot",
    isExported: false,
    args: { pool: "base", volume: "base", name: "monday" },
    path: "storage-pools/base/volumes/custom/base/snapshots/monday",
    create: { description: "first" },
    update: { description: "second" },
  },
  {
    module: "iso",
    kind: "volume",
    hosts: ["incus1", "incus7-1"],
    args: { pool: "base", name: "boot", src: "boot.iso" },
    path: "storage-pools/base/volumes/custom/boot",
    create: { description: "first" },
    update: { description: "second" },
  },
  {
    module: "bucket",
    hosts: ["incus7-1"],
    args: { pool: "base", name: "logs" },
    path: "storage-pools/base/buckets/logs",
    create: { description: "first", config: { "user.team": "web" } },
    update: { description: "second", config: { "user.team": "shop" } },
  },
  {
    module: "network_zone_record",
    args: { zone: "base.example", name: "www" },
    path: "network-zones/base.example/records/www",
    create: { description: "first", entries: [{ type: "A", value: "192.0.2.1" }] },
    update: { description: "second", entries: [{ type: "A", value: "192.0.2.2", ttl: 60 }] },
  },
  {
    module: "address_set",
    hosts: ["incus7-1"],
    args: { name: "office" },
    path: "network-address-sets/office",
    create: { description: "first", addresses: ["192.0.2.1"] },
    update: { description: "second", addresses: ["192.0.2.0/24"] },
  },
  {
    module: "profile",
    args: { name: "web" },
    path: "profiles/web",
    create: { description: "first", config: { "limits.cpu": "1" }, devices: { eth0: { type: "nic", nictype: "p2p" } } },
    update: { description: "second", config: { "limits.cpu": "2" }, devices: { eth0: { mtu: "1400" } } },
  },
  {
    module: "instance",
    args: { name: "web1", empty: true, state: "stopped" },
    path: "instances/web1",
    create: { description: "first", devices: { root: { type: "disk", path: "/", pool: "base" } } },
    update: { description: "second", config: { "limits.cpu": "2" }, profiles: [] },
  },
].map((row) => ({ kind: row.module, hosts: EVERY_SERVER, isExported: true, ...row }));

const SET_UP = "lxc storage create base dir; lxc storage volume create base base; lxc network zone create base.example";
const FILES = { "boot.iso": "iso\n" };
const CASES = ROWS.flatMap((row) => row.hosts.map((host) => ({ ...row, host })));

const lab = useLab(EVERY_SERVER);

beforeAll(async () => {
  for (const host of EVERY_SERVER) await lab.on(host, "sh", "-ec", SET_UP);
  await lab.lxc("incus7-1", "config", "set", "core.storage_buckets_address=127.0.0.1:8555");
});

/** Runs one playbook with a task for each row. The plan must equal the apply, and a rerun must change nothing. */
function converge(argumentsOf) {
  const tasks = ROWS.map((row) => ({
    [row.module]: { ...row.args, ...argumentsOf(row) },
    when: `inventory_hostname in ${JSON.stringify(row.hosts)}`,
  }));
  return expectToConverge(lab, tasks, { files: FILES });
}

const changesTo = (run, { host, path }) => changesOf(run, host).filter(({ id }) => id === path);

/** The object as the daemon has it, but for the mark that lxplay puts at the end of some descriptions. */
async function stored({ host, path }) {
  const object = await lab.query(host, path);
  return { ...object, description: object.description.replace(/ \[lxplay\/1.*\]$/, "") };
}

test("every module that takes a name and a state has a row", () => {
  const declaring = MODULES.filter(({ schema }) => schema.properties.name && schema.properties.state);
  // These need OVN, a certificate or a cluster, so networks.test.js and the server's tests take them through their life.
  const elsewhere = ["network_peer", "certificate", "cluster_group"];
  expect([...ROWS.map((row) => row.module), ...elsewhere].sort()).toEqual(declaring.map(({ name }) => name).sort());
});

describe.each(["create", "update"])("%s", (action) => {
  let applied;
  beforeAll(async () => {
    applied = await converge((row) => row[action]);
  });

  test.each(CASES)("$module on $host", async (row) => {
    expect(changesTo(applied, row)).toMatchObject([{ action, kind: row.kind }]);
    expect(await stored(row)).toMatchObject(row[action]);
  });
});

describe("export", () => {
  let playbook;
  beforeAll(async () => {
    playbook = expectSuccess(await lab.lxplay(["export", "-i", lab.inventory])).stdout;
  });

  test.each(CASES.filter((row) => row.isExported))("$module on $host", ({ module, host, args, update }) => {
    const { tasks } = parse(playbook).find((play) => play.hosts === host);
    expect(tasks.find((task) => task[module]?.name === args.name)).toMatchObject({ [module]: update });
  });

  test("plans no change", async () => {
    expect(changesOf(expectSuccess(await lab.play("plan", playbook)))).toEqual([]);
  });
});

describe("delete", () => {
  let applied;
  beforeAll(async () => {
    applied = await converge(() => ({ state: "absent" }));
  });

  test.each(CASES)("$module on $host", async (row) => {
    expect(changesTo(applied, row)).toMatchObject([{ action: "delete", kind: row.kind }]);
    await expect(lab.query(row.host, row.path)).rejects.toThrow(/not found/i);
  });
});
