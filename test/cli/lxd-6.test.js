/** Every resource module against the stand-in for LXD 6.9, whose replies are held to a recording of the real one. */
import { existsSync, rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { changesOf, errorsOf, lxplay, workspace } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { failure, standIn } from "../support/stand-in.js";
import { MEMBERS } from "../support/stand-in-recording.js";

const files = { "a.iso": "an image", "b.iso": "another image" };
const converge = (server, ...tasks) => expectToConverge(server, tasks, { files });
const absent = (module, args) => ({ [module]: { ...args, state: "absent" } });
const dirPool = (name) => ({ pool: { name, driver: "dir" } });
const S3 = { name: "s3", driver: "cephobject", config: { "cephobject.radosgw.endpoint": "http://s3.example" } };

const idOf = (pool, rest) => `storage-pools/${pool}/volumes/custom/${rest}`;
const volumeIn = ({ objects }, pool, rest) => objects.get(idOf(pool, rest));
const idsBelow = ({ objects }, prefix) =>
  [...objects.keys()].flatMap((id) => (id.startsWith(prefix) ? id.slice(prefix.length) : [])).sort();
const volumesOf = (server, pool) => idsBelow(server, idOf(pool, ""));

/** A stand-in that already has what `tasks` declare. */
async function serverWith(tasks, options) {
  const server = await standIn(options);
  expectSuccess(await server.play("apply", tasks, { files }));
  return server;
}

function addContainer({ objects }, name, devices = {}) {
  const facts = { type: "container", status: "Stopped", location: "none", profiles: ["default"] };
  objects.set(`instances/${name}`, { name, ...facts, config: {}, devices });
}

test("project", async () => {
  const server = await standIn();
  await converge(server, { project: { name: "web", config: { "limits.containers": 20 } } });
  await converge(server, { project: { name: "web", description: "Shop", config: { "limits.containers": null } } });
  const { description, config } = server.objects.get("projects/web");
  expect([description, config["limits.containers"], config["features.profiles"]]).toEqual(["Shop", undefined, "true"]);
  await converge(server, absent("project", { name: "web" }));
  expect(idsBelow(server, "projects/")).toEqual(["default"]);
});

test("pool", async () => {
  const server = await standIn();
  const fast = (size) => ({ pool: { name: "fast", driver: "btrfs", config: { size } } });
  await converge(server, dirPool("p"), fast("1GiB"), { pool: { name: "rbd", driver: "ceph" } });
  const { source } = server.objects.get("storage-pools/p").config;
  await converge(server, fast("2GiB"), { pool: { name: "p", config: { "rsync.bwlimit": "10MB" } } });
  expect(server.objects.get("storage-pools/p").config).toEqual({ source, "rsync.bwlimit": "10MB" });
  expect(server.objects.get("storage-pools/fast").config.size).toBe("2GiB");
  await converge(server, ...["p", "fast", "rbd"].map((name) => absent("pool", { name })));
  expect([idsBelow(server, "storage-pools/"), existsSync(source)]).toEqual([[], false]);
});

test("volume, with a rename", async () => {
  const server = await serverWith([
    { pool: { name: "p", driver: "dir", config: { "volume.snapshots.expiry": "2w" } } },
  ]);
  const disk = (size) => ({ volume: { pool: "p", name: "disk", content_type: "block", config: { size } } });
  await converge(server, { volume: { pool: "p", name: "old" } }, disk("10MB"));
  const { config } = volumeIn(server, "p", "old");
  const renamed = { pool: "p", name: "new", renamed_from: "old", description: "Data", config: { "user.a": "x" } };
  await converge(server, { volume: renamed }, disk("20MB"));
  expect(volumesOf(server, "p")).toEqual(["disk", "new"]);
  expect(volumeIn(server, "p", "new")).toMatchObject({ description: "Data", config: { ...config, "user.a": "x" } });
  await converge(server, ...["new", "disk"].map((name) => absent("volume", { pool: "p", name })));
  expect(volumesOf(server, "p")).toEqual([]);
});

test("iso", async () => {
  const server = await serverWith([dirPool("p")]);
  const boot = { pool: "p", name: "boot" };
  await converge(server, { iso: { ...boot, src: "a.iso" } });
  await converge(server, { iso: { ...boot, src: "a.iso", description: "Rescue" } });
  expect(`${volumeIn(server, "p", "boot").data}`).toBe(files["a.iso"]);
  await converge(server, { iso: { ...boot, src: "b.iso", replace: true } });
  const { data, description } = volumeIn(server, "p", "boot");
  expect([`${data}`, description]).toEqual([files["b.iso"], expect.stringMatching(/^Rescue /)]);
  await converge(server, absent("iso", boot));
  expect(volumesOf(server, "p")).toEqual([]);
});

test("snapshot, with a restore", async () => {
  const server = await serverWith([dirPool("p"), { volume: { pool: "p", name: "v", config: { "user.a": "x" } } }]);
  const s0 = { pool: "p", volume: "v", name: "s0" };
  volumeIn(server, "p", "v").data = "then";
  await converge(server, { snapshot: s0 });
  await converge(server, { snapshot: { ...s0, description: "First", expiry: "1d" } });
  const { description, expires_at } = volumeIn(server, "p", "v/snapshots/s0");
  expect([description, new Date(expires_at) > new Date()]).toEqual([expect.stringMatching(/^First /), true]);

  volumeIn(server, "p", "v").data = "now";
  await converge(server, { snapshot: { ...s0, state: "restored" } });
  expect(volumeIn(server, "p", "v")).toMatchObject({ data: "then", config: { "user.a": "x" } });
  await converge(server, absent("snapshot", s0));
  expect(volumesOf(server, "p")).toEqual(["v"]);
});

const SOURCES = [
  dirPool("p"),
  dirPool("q"),
  { project: { name: "web" } },
  { volume: { pool: "p", name: "v", description: "Data", config: { "user.a": "x" } } },
  { snapshot: { pool: "p", volume: "v", name: "s0" } },
  { volume: { pool: "p", name: "disk", content_type: "block", config: { size: "8MiB" } } },
  { iso: { pool: "p", name: "boot", src: "a.iso" } },
];
const copyOf = (from, to) => ({
  volume_copy: { pool: "p", name: from, ...to, from: { pool: "p", name: from, project: "default" } },
});

describe.each([
  ["a single server", {}, ""],
  ["one member of a cluster", { members: MEMBERS }, "target=lxd1"],
])("volume_copy within %s", (_title, options, target) => {
  const at = (name, ...query) => [name, [...query, target].filter(Boolean).join("&")].filter(Boolean).join("?");

  test("copies to another name, pool and project", async () => {
    const server = await serverWith(SOURCES, options);
    volumeIn(server, "p", at("v")).data = "rows";
    await converge(
      server,
      copyOf("v", { name: "bare", volume_only: true }),
      copyOf("v", { pool: "q", project: "web" }),
      copyOf("disk", { pool: "q" }),
      copyOf("boot", { pool: "q" }),
    );
    const copies = [at("boot"), at("disk"), at("v/snapshots/s0", "project=web"), at("v", "project=web")];
    expect(volumesOf(server, "q")).toEqual(copies);
    expect(volumeIn(server, "p", at("bare"))).toMatchObject({
      data: "rows",
      description: "Data",
      config: { "user.a": "x" },
    });
    expect(volumesOf(server, "p")).not.toContain(at("bare/snapshots/s0"));
  });

  test("moves, with the snapshots", async () => {
    const server = await serverWith(SOURCES, options);
    const before = volumesOf(server, "p");
    await converge(server, ...["v", "disk", "boot"].map((name) => copyOf(name, { pool: "q", move: true })));
    expect([volumesOf(server, "p"), volumesOf(server, "q")]).toEqual([[], before]);
  });
});

test("attachment", async () => {
  const server = await serverWith([dirPool("p"), { volume: { pool: "p", name: "{{ item }}" }, loop: ["a", "b"] }]);
  addContainer(server, "c1");
  const [own, shared] = [
    { pool: "p", volume: "a", instance: "c1" },
    { pool: "p", volume: "b", profile: "default" },
  ];
  const devices = () => ["instances/c1", "profiles/default"].map((id) => server.objects.get(id).devices);
  const disk = (source, more) => ({ [source]: { type: "disk", pool: "p", source, path: `/${source}`, ...more } });
  await converge(server, { attachment: { ...own, path: "/a" } }, { attachment: { ...shared, path: "/b" } });
  await converge(server, { attachment: { ...own, options: { readonly: true } } });
  expect(devices()).toEqual([disk("a", { readonly: "true" }), disk("b")]);
  await converge(server, absent("attachment", own), absent("attachment", shared));
  expect(devices()).toEqual([{}, {}]);
});

describe("bucket", () => {
  const logs = (more) => ({ bucket: { pool: "s3", name: "logs", ...more } });
  const ID = "storage-pools/s3/buckets/logs";

  test("with its keys", async () => {
    const server = await serverWith([{ pool: S3 }]);
    await converge(server, logs({ config: { size: "5MiB" }, keys: [{ name: "app" }] }));
    const [{ config }, key] = [ID, `${ID}/keys/app`].map((id) => server.objects.get(id));
    await converge(server, logs({ config: { size: "6MiB" }, keys: [{ name: "app", role: "admin" }] }));
    expect(server.objects.get(ID).config).toEqual({ ...config, size: "6MiB" });
    expect(server.objects.get(`${ID}/keys/app`)).toMatchObject({ ...key, role: "admin" });
    await converge(server, logs({ keys: [{ name: "admin", state: "absent" }] }));
    expect(idsBelow(server, `${ID}/keys/`)).toEqual(["app"]);
    await converge(server, logs({ state: "absent" }), absent("pool", { name: "s3" }));
    expect(idsBelow(server, "storage-pools/")).toEqual([]);
  });

  test("is exported without the server's volatile.uuid, and the export plans no change", async () => {
    const server = await serverWith([...SOURCES, { pool: S3 }, logs({ config: { size: "5MiB" } })]);
    expect(server.objects.get(ID).config).toHaveProperty(["volatile.uuid"]);
    const { stdout: playbook } = expectSuccess(await lxplay(["export", "-i", "hosts.ini"], { cwd: server.cwd }));
    expect(playbook).toContain("name: logs");
    expect(changesOf(expectSuccess(await server.play("plan", playbook)))).toEqual([]);
    expectSuccess(await lxplay(["validate", "site.yml"], { cwd: server.cwd }));
  });
});

test("network", async () => {
  const server = await standIn();
  const ovn = {
    name: "o1",
    type: "ovn",
    config: { network: "br0", "ipv4.address": "192.0.2.1/24", "ipv4.nat": "true", "ipv6.address": "none" },
  };
  const uplink = {
    "ipv4.address": "10.80.0.1/24",
    "ipv6.address": "none",
    "ipv4.dhcp.ranges": "10.80.0.2-10.80.0.9",
    "ipv4.ovn.ranges": "10.80.0.10-10.80.0.19",
  };
  await converge(server, { network: { name: "br0", config: uplink } }, { network: ovn });
  await converge(server, { network: { name: "br0", description: "Uplink", config: { "ipv4.nat": true } } });
  expect(server.objects.get("networks/br0")).toMatchObject({
    description: "Uplink",
    config: { ...uplink, "ipv4.nat": "true" },
  });
  await converge(server, absent("network", { name: "o1" }), absent("network", { name: "br0" }));
  expect(idsBelow(server, "networks/")).toEqual(["lo"]);
});

const tcp = (port, state = "enabled") => ({ action: "allow", protocol: "tcp", destination_port: port, state });

test("network_zone", async () => {
  const server = await standIn();
  await converge(server, { network_zone: { name: "example.org" } });
  await converge(server, { network_zone: { name: "example.org", config: { "network.nat": false } } });
  expect(server.objects.get("network-zones/example.org").config).toEqual({ "network.nat": "false" });
  await converge(server, absent("network_zone", { name: "example.org" }));
  expect(idsBelow(server, "network-zones/")).toEqual([]);
});

test("acl, with a name that starts with a digit", async () => {
  const server = await standIn();
  await converge(server, { acl: { name: "web", ingress: [tcp("80")] } });
  await converge(server, { acl: { name: "2nd", renamed_from: "web", egress: [tcp("53")] } });
  expect(server.objects.get("network-acls/2nd")).toMatchObject({ ingress: [tcp("80")], egress: [tcp("53")] });
  await converge(server, absent("acl", { name: "2nd" }));
  expect(idsBelow(server, "network-acls/")).toEqual([]);
});

test("acl_rule", async () => {
  const server = await serverWith([{ acl: { name: "web", ingress: [tcp("80")] } }]);
  const ruled = (rule) => ({ acl: "web", direction: "ingress", rule });
  const rules = () => server.objects.get("network-acls/web").ingress;
  await converge(server, { acl_rule: ruled(tcp("22")) });
  await converge(server, { acl_rule: ruled(tcp("22", "logged")) });
  expect(rules()).toEqual([tcp("80"), tcp("22", "logged")]);
  await converge(server, absent("acl_rule", ruled(tcp("22", "logged"))));
  expect(rules()).toEqual([tcp("80")]);
});

test("acl_assignment", async () => {
  const network = (name, type, config) => ({ network: { name, type, config: { "ipv6.address": "none", ...config } } });
  const ranges = {
    "ipv4.address": "10.80.0.1/24",
    "ipv4.dhcp.ranges": "10.80.0.2-10.80.0.9",
    "ipv4.ovn.ranges": "10.80.0.10-10.80.0.19",
  };
  const server = await serverWith([
    { acl: { name: "web", ingress: [tcp("80")] } },
    network("br0", "bridge", ranges),
    network("o1", "ovn", { network: "br0" }),
  ]);
  addContainer(server, "c1", { eth0: { type: "nic", network: "o1" } });
  const places = [{ network: "br0" }, { instance: "c1", nic: "eth0" }];
  const configs = () => [server.objects.get("networks/br0").config, server.objects.get("instances/c1").devices.eth0];
  await converge(server, ...places.map((place) => ({ acl_assignment: { ...place, acls: "web" } })));
  await converge(server, ...places.map((place) => ({ acl_assignment: { ...place, default: { egress: "allow" } } })));
  const assigned = { "security.acls": "web", "security.acls.default.egress.action": "allow" };
  expect(configs()).toMatchObject([assigned, assigned]);
  const unassigned = places.map((place) => absent("acl_assignment", { ...place, acls: "web" }));
  await converge(server, ...unassigned, absent("acl", { name: "web" }));
  expect(configs().map((config) => config["security.acls"])).toEqual([undefined, undefined]);
});

test("a deletion lists what goes with it", async () => {
  const server = await serverWith([...SOURCES, { network: { name: "br0" } }]);
  const held = [idOf("p", "v/backups/b0"), "networks/br0/forwards/192.0.2.7"];
  server.objects.set(held[0], { name: "b0" });
  server.objects.set(held[1], { listen_address: "192.0.2.7" });
  const apply = await converge(server, absent("volume", { pool: "p", name: "v" }), absent("network", { name: "br0" }));
  const destroyed = changesOf(apply).flatMap(({ destroys }) => destroys.map(({ id }) => id));
  expect(destroyed).toEqual(expect.arrayContaining([...held, idOf("p", "v/snapshots/s0")]));
  expect(held.filter((id) => server.objects.has(id))).toEqual([]);
});

describe("a cluster", () => {
  test("creates, changes and deletes a pool and a network with keys for each member", async () => {
    const server = await standIn({ members: MEMBERS });
    const pool = (size) => ({
      pool: { name: "p", driver: "btrfs", member_config: { lxd1: { size: "1GiB" }, lxd3: { size } } },
    });
    const config = { "ipv4.address": "10.9.0.1/24", "ipv6.address": "none" };
    const network = (hop) => ({
      network: { name: "cn", config, member_config: { lxd3: { "bgp.ipv4.nexthop": hop } } },
    });
    await converge(server, pool("1GiB"), network("10.1.1.1"));
    await converge(server, pool("2GiB"), network("10.1.1.2"));
    expect(["storage-pools/p", "networks/cn"].map((id) => server.objects.get(id).member_config)).toMatchObject([
      { lxd1: { size: "1GiB" }, lxd3: { size: "2GiB" } },
      { lxd1: {}, lxd3: { "bgp.ipv4.nexthop": "10.1.1.2" } },
    ]);
    await converge(server, absent("pool", { name: "p" }), absent("network", { name: "cn" }));
    expect([idsBelow(server, "storage-pools/"), idsBelow(server, "networks/")]).toEqual([[], ["lo"]]);
  });

  test("copies and moves between members, in one call and in two", async () => {
    const server = await serverWith(SOURCES, { members: MEMBERS });
    const away = { pool: "q", target: "lxd3" };
    await converge(server, copyOf("disk", away), copyOf("v", { ...away, project: "web", move: true }));
    expect([volumesOf(server, "p"), volumesOf(server, "q")]).toEqual([
      ["boot?target=lxd1", "disk?target=lxd1"],
      ["disk?target=lxd3", "v/snapshots/s0?project=web&target=lxd3", "v?project=web&target=lxd3"],
    ]);
  });

  test.each(Object.keys(MEMBERS))(
    "blames a creation that fails on %s on that member, and resumes it",
    async (member) => {
      const server = await standIn({ members: MEMBERS });
      const pool = (source) => [{ pool: { name: "bad", driver: "dir", member_config: { [member]: { source } } } }];
      // The folder goes once the plan has looked at it.
      const doomed = workspace();
      server.intercept(({ method }) => void (method === "POST" && rmSync(doomed, { recursive: true, force: true })));
      const run = await server.play("apply", pool(doomed));
      expect(errorsOf(run)).toEqual([expect.stringMatching(`pool bad on member ${member}: .*does not exist`)]);
      expectSuccess(await server.play("apply", pool(workspace())));
      expect(server.objects.get("storage-pools/bad").status).toBe("Created");
    },
  );

  test.each([
    ["failed to notify peer 10.0.0.1:8443: no space", "b"],
    ["Failed to notify peer c at 110.0.0.1:8443: no space", "c"],
    ['Failed connecting to cluster member "d" at "[fd42::1]:8443": timeout', "d"],
    ['Failed notifying cluster member "c" at "110.0.0.1:8443": dial tcp 10.0.0.1:8443: refused', "c"],
    ["Peer cluster member e at e.example:8443 is down", "e"],
    ["no route to 10.0.0.1:84430", "a"],
  ])("reads %j as a failure on %s", async (words, member) => {
    const members = {
      a: "10.0.0.9:8443",
      b: "10.0.0.1:8443",
      c: "110.0.0.1:8443",
      d: "[fd42::1]:8443",
      e: "e.example:8443",
    };
    const server = await standIn({ members });
    server.intercept(({ method, target }) => (method === "POST" && !target ? failure(500, words) : undefined));
    const run = await server.play("apply", [dirPool("p")]);
    expect(errorsOf(run)).toEqual([expect.stringContaining(`pool p on member ${member}:`)]);
  });
});
