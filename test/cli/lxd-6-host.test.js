/** The modules for a whole host against the stand-in for LXD 6.9. Its replies here follow that release's source. */
import { describe, expect, test } from "vitest";
import { newCertificate } from "../support/certificates.js";
import { changesOf, errorsOf, lxplay } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { fingerprintOf, splitImage, unifiedImage } from "../support/images.js";
import { standIn } from "../support/stand-in.js";
import { MEMBERS } from "../support/stand-in-recording.js";

const [meta, rootfs] = splitImage("split");
const files = { "a.tar": unifiedImage("a"), "b.tar": unifiedImage("b"), meta, rootfs };
const remoteImages = { "tiny/1": unifiedImage("remote") };
/** The stand-in looks the alias up in `remoteImages`, and connects to nothing. */
const REMOTE = { server: "https://localhost:1", alias: "tiny/1" };

const converge = (server, ...tasks) => expectToConverge(server, tasks, { files });
const absent = (module, args) => ({ [module]: { ...args, state: "absent" } });
const idsBelow = ({ objects }, prefix) =>
  [...objects.keys()].flatMap((id) => (id.startsWith(prefix) ? id.slice(prefix.length) : [])).sort();

async function serverWith(tasks, options) {
  const server = await standIn(options);
  expectSuccess(await server.play("apply", tasks, { files }));
  return server;
}

/** The plan's errors, for tasks that are each to be refused. */
async function refusalsOf(server, ...tasks) {
  const each = tasks.map((task) => ({ ...task, ignore_errors: true }));
  return errorsOf(await server.play("plan", each, { files }));
}

const ROOT = { type: "disk", path: "/", pool: "p" };
const BASE = [
  { pool: { name: "p", driver: "dir" } },
  { profile: { name: "default", devices: { root: ROOT } } },
  { image: { alias: "base", src: "a.tar" } },
];

describe("server", () => {
  test("sends volatile.uuid back, and takes a key at its default for set", async () => {
    const server = await standIn();
    const before = server.configOf();
    const keys = (interval, note) => ({
      server: { config: { "images.auto_update_interval": interval, "user.a": note } },
    });
    await converge(server, { ping: null }, keys(0, "x"));
    expect(server.configOf()).toEqual({ ...before, "images.auto_update_interval": "0", "user.a": "x" });
    await converge(server, keys(6, null));
    expect(server.configOf()).toEqual({ "volatile.uuid": before["volatile.uuid"] });
  });

  test("sets a member's own keys on that member", async () => {
    const server = await standIn({ members: MEMBERS });
    const own = { server: { target: "lxd3", config: { "core.metrics_address": ":8444" } } };
    await converge(server, own, { server: { config: { "images.remote_cache_expiry": 3, "core.dns_address": ":53" } } });
    const [first, second] = Object.keys(MEMBERS).map(server.configOf);
    expect([first["core.metrics_address"], second["core.metrics_address"]]).toEqual([undefined, ":8444"]);
    const everywhere = { "images.remote_cache_expiry": "3", "core.dns_address": ":53" };
    expect([first, second]).toMatchObject([everywhere, everywhere]);
  });

  test("refuses the keys that this release has dropped, and takes one that only the server lists", async () => {
    const listedKeys = { server: { core: { keys: [{ "core.brand_new": { type: "string" } }] } } };
    const server = await standIn({ listedKeys });
    const dropped = ["core.trust_password", "maas.machine", "volatile.uuid"];
    const refusals = await refusalsOf(server, ...dropped.map((key) => ({ server: { config: { [key]: "other" } } })));
    expect(refusals).toEqual(dropped.map((key) => expect.stringContaining(key)));
    expectSuccess(await server.play("apply", [{ server: { config: { "core.brand_new": "x" } } }]));
    expect(server.configOf()["core.brand_new"]).toBe("x");
  });

  test("refuses keys for logging in that do not fit together", async () => {
    const server = await standIn();
    const [session, device] = [{ "oidc.session.expiry": "2m" }, { "oidc.device.client.id": "cli" }];
    const unfit = [session, { "core.auth_secret_expiry": "1d" }, device].map((config) => ({ server: { config } }));
    expect(await refusalsOf(server, ...unfit)).toEqual([
      expect.stringContaining("oidc.session.expiry (2m) cannot be longer than core.auth_secret_expiry (1m)"),
      expect.stringContaining("oidc.session.expiry (1w) cannot be longer than core.auth_secret_expiry (1d)"),
      expect.stringContaining("oidc.device.client.id needs oidc.client.id"),
    ]);
    const config = { ...session, ...device, "core.auth_secret_expiry": "2m", "oidc.client.id": "web" };
    await converge(server, { server: { config } });
  });

  test("gives a volume only to a project that is empty", async () => {
    const server = await serverWith([
      ...BASE,
      { volume: { pool: "p", name: "v" } },
      { project: { name: "full" } },
      { profile: { name: "web", project: "full" } },
      { project: { name: "bare", config: { "features.images": false } } },
    ]);
    const volumeFor = (name) => ({ server: { config: { [`storage.project.${name}.images_volume`]: "p/v" } } });
    expect(await refusalsOf(server, ...["full", "bare", "ful"].map(volumeFor))).toEqual([
      expect.stringContaining("while project full holds profile web"),
      expect.stringContaining("project bare has no images of its own"),
      expect.stringContaining('Did you mean "full"'),
    ]);
    await converge(server, { project: { name: "new" } }, volumeFor("new"));

    await converge(server, { volume: { pool: "p", name: "data", project: "new" } });
    const { stdout } = expectSuccess(await lxplay(["export", "-i", "hosts.ini"], { cwd: server.cwd }));
    await expectToConverge(await standIn(), stdout);
  });
});

test("certificate", async () => {
  const server = await serverWith([{ project: { name: "web" } }]);
  const { pem, fingerprint } = newCertificate("ci");
  const stored = () => server.objects.get(`certificates/${fingerprint}`);
  await converge(server, { certificate: { name: "ci", certificate: pem, restricted: true, projects: ["web"] } });
  expect(stored()).toMatchObject({ name: "ci", type: "client", restricted: true, projects: ["web"] });
  await converge(server, { certificate: { name: "admin", certificate: pem, restricted: false } });
  expect(stored()).toMatchObject({ name: "admin", restricted: false, projects: [] });
  await converge(server, absent("certificate", { name: "admin" }));
  expect(stored()).toBeUndefined();
});

test("cluster_group, and an instance that is placed by it", async () => {
  const server = await serverWith(BASE, { members: MEMBERS });
  const c1 = { instance: { name: "c1", image: "base", target: "@gpu" } };
  await converge(server, { cluster_group: { name: "gpu", members: ["lxd3"] } }, c1);
  expect(server.objects.get("instances/c1")).toMatchObject({ location: "lxd3", status: "Running" });
  await converge(server, { cluster_group: { name: "gpu", description: "Fast", members: ["lxd3", "lxd1"] } });
  expect(server.objects.get("cluster/groups/gpu")).toMatchObject({ description: "Fast", members: ["lxd1", "lxd3"] });
  const gone = absent("cluster_group", { name: "gpu" });
  expect(await refusalsOf(server, gone, { cluster_group: { name: "größe" } })).toEqual([
    expect.stringContaining("instance c1"),
    expect.stringContaining('does not take "größe"'),
  ]);
  await converge(server, absent("instance", { name: "c1" }), gone);
  expect(idsBelow(server, "cluster/groups/")).toEqual(["default"]);
});

test("profile, with a rename", async () => {
  const server = await serverWith(BASE);
  const old = { name: "old", config: { "limits.cpu": 1 }, devices: { root: ROOT } };
  await converge(server, { profile: old }, { instance: { name: "c1", image: "base", profiles: ["old"] } });
  await converge(server, { profile: { name: "web", renamed_from: "old", config: { "limits.cpu": 2 } } });
  expect(server.objects.get("profiles/web")).toMatchObject({ config: { "limits.cpu": "2" }, devices: { root: ROOT } });
  await converge(server, { instance: { name: "c1", profiles: ["default"] } }, absent("profile", { name: "web" }));
  expect(idsBelow(server, "profiles/")).toEqual(["default"]);
});

describe("image", () => {
  test("from one file and from two", async () => {
    const server = await standIn();
    const [a, b, split] = [[files["a.tar"]], [files["b.tar"]], [meta, rootfs]].map((parts) => fingerprintOf(...parts));
    const two = { alias: "os/two", src: ["meta", "rootfs"] };
    await converge(server, { image: { alias: "one", src: "a.tar", public: true } }, { image: two });
    expect(server.objects.get(`images/${a}`)).toMatchObject({ public: true, filename: "a.tar" });
    const moved = { alias: "one", src: "b.tar", replace: true, description: "New" };
    await converge(server, { image: moved }, { image: { ...two, public: true } });
    expect(server.objects.get("images/aliases/one")).toMatchObject({ target: b, description: "New" });
    expect(server.objects.get(`images/${split}`)).toMatchObject({ public: true, properties: { os: "tiny" } });
    await converge(
      server,
      ...[{ alias: "one" }, { alias: "os/two" }, { fingerprint: a }].map((key) => absent("image", key)),
    );
    expect(idsBelow(server, "images/")).toEqual([]);
  });

  test("from a remote", async () => {
    const server = await standIn({ remoteImages });
    const fingerprint = fingerprintOf(remoteImages["tiny/1"]);
    await converge(server, { image: { alias: "tiny", from: REMOTE, auto_update: true } });
    expect(server.objects.get("images/aliases/tiny")).toMatchObject({ target: fingerprint, description: "" });
    expect(server.objects.get(`images/${fingerprint}`)).toMatchObject({ auto_update: true, cached: false });
  });
});

test("instance, with a rename", async () => {
  const server = await serverWith(BASE);
  const web = { name: "c1", image: "base", config: { "limits.cpu": 1 }, wait_for: "ipv4" };
  const address = { assert: { that: "web.ipv4 in ['192.0.2.10', '(known after apply)']" } };
  await converge(server, { instance: web, register: "web" }, { ...address, when: "not ansible_check_mode" });
  const { status, config } = server.objects.get("instances/c1");
  expect([status, config["volatile.base_image"]]).toEqual(["Running", fingerprintOf(files["a.tar"])]);

  await converge(server, { instance: { ...web, config: { "limits.cpu": 2 }, devices: { root: { size: "2GiB" } } } });
  const { config: changed, devices } = server.objects.get("instances/c1");
  expect([changed, devices]).toEqual([{ ...config, "limits.cpu": "2" }, { root: { ...ROOT, size: "2GiB" } }]);

  await converge(server, { instance: { name: "c2", renamed_from: "c1", state: "stopped" } });
  expect(server.objects.get("instances/c2").status).toBe("Stopped");
  await converge(server, { instance: { name: "c2" } });
  await converge(server, absent("instance", { name: "c2" }));
  expect(idsBelow(server, "instances/")).toEqual([]);
});

test("snapshot of an instance, with a restore", async () => {
  const server = await serverWith([...BASE, { instance: { name: "c1", image: "base", config: { "user.a": "then" } } }]);
  const [s0, c1] = [{ instance: "c1", name: "s0" }, () => server.objects.get("instances/c1")];
  c1().data = "then";
  await converge(server, { snapshot: s0 });
  await converge(server, { snapshot: { ...s0, expiry: "1d" } });
  expect(new Date(server.objects.get("instances/c1/snapshots/s0").expires_at) > new Date()).toBe(true);

  Object.assign(c1(), { data: "now", config: { ...c1().config, "user.a": "now" } });
  await converge(server, { snapshot: { ...s0, state: "restored" } });
  expect(c1()).toMatchObject({ data: "then", config: { "user.a": "then" } });
  await converge(server, absent("snapshot", s0));
  expect(idsBelow(server, "instances/")).toEqual(["c1"]);
});

const network = (name, type, config) => ({ network: { name, type, config: { "ipv6.address": "none", ...config } } });
const NETWORKS = [
  network("br0", "bridge", {
    "ipv4.address": "10.80.0.1/24",
    "ipv4.dhcp.ranges": "10.80.0.2-10.80.0.9",
    "ipv4.ovn.ranges": "10.80.0.10-10.80.0.19",
    "ipv4.routes": "192.0.2.0/24",
  }),
  network("o1", "ovn", { network: "br0", "ipv4.address": "10.91.0.1/24", "ipv4.nat": true }),
  network("o2", "ovn", { network: "br0", "ipv4.address": "10.92.0.1/24", "ipv4.nat": true }),
];

test("network_forward", async () => {
  const server = await serverWith(NETWORKS);
  const key = { network: "br0", listen_address: "198.51.100.7" };
  const port = (listen_port) => ({ protocol: "tcp", listen_port, target_address: "10.80.0.50" });
  await converge(server, { network_forward: { ...key, ports: [port("80, 443")] } });
  await converge(server, { network_forward: { ...key, description: "Web", ports: [port([80, 443]), port(22)] } });
  const stored = server.objects.get("networks/br0/forwards/198.51.100.7");
  expect(stored).toMatchObject({ description: "Web", ports: [port("80,443"), port("22")] });
  await converge(server, absent("network_forward", key));
  expect(idsBelow(server, "networks/br0/")).toEqual([]);
});

const BALANCER = { network: "o1", listen_address: "192.0.2.20" };
const backend = (n) => ({ name: `web${n}`, target_address: `10.91.0.1${n}` });

test("network_load_balancer", async () => {
  const server = await serverWith(NETWORKS);
  const sharedBy = (...backends) => ({
    backends,
    ports: [{ protocol: "tcp", listen_port: "80", target_backend: backends.map(({ name }) => name) }],
  });
  await converge(server, { network_load_balancer: { ...BALANCER, ...sharedBy(backend(1)) } });
  await converge(server, { network_load_balancer: { ...BALANCER, ...sharedBy(backend(1), backend(2)) } });
  expect(server.objects.get("networks/o1/load-balancers/192.0.2.20")).toMatchObject(sharedBy(backend(1), backend(2)));
  await converge(server, absent("network_load_balancer", BALANCER));
  expect(idsBelow(server, "networks/o1/")).toEqual([]);
});

test("network_peer", async () => {
  const server = await serverWith(NETWORKS);
  const side = (own, other, more) => ({ network_peer: { network: own, name: other, target_network: other, ...more } });
  await converge(server, side("o1", "o2"), side("o2", "o1"));
  await converge(server, side("o1", "o2", { description: "To the database" }));
  expect(server.objects.get("networks/o1/peers/o2")).toMatchObject({
    status: "Created",
    description: "To the database",
  });
  const gone = (own, name) => absent("network_peer", { network: own, name });
  await converge(server, gone("o1", "o2"), gone("o2", "o1"));
  expect(idsBelow(server, "networks/")).toEqual(["br0", "lo", "o1", "o2"]);
});

test("network_zone_record", async () => {
  const server = await serverWith([{ network_zone: { name: "example.org" } }]);
  const key = { zone: "example.org", name: "www" };
  const entries = [
    { type: "A", value: "192.0.2.10" },
    { type: "AAAA", value: "2001:db8::10", ttl: 60 },
  ];
  await converge(server, { network_zone_record: { ...key, entries: entries.slice(0, 1) } });
  await converge(server, { network_zone_record: { ...key, entries } });
  expect(server.objects.get("network-zones/example.org/records/www").entries).toEqual(entries);
  await converge(server, absent("network_zone_record", key));
  expect(idsBelow(server, "network-zones/")).toEqual(["example.org"]);
});

test("address_set is refused by name, and the server is not asked for any", async () => {
  const server = await standIn();
  const run = await server.play("apply", [{ address_set: { name: "office", addresses: ["192.0.2.0/24"] } }]);
  expect(errorsOf(run)).toEqual([expect.stringMatching(/LXD 6\.9.*address set/)]);
  expect(server.requests.filter(({ method, path }) => method !== "GET" || path.includes("address-sets"))).toEqual([]);
});

test("the export of a whole host leaves out the server's volatile.uuid, and plans no change", async () => {
  const server = await serverWith(
    [
      ...BASE,
      ...NETWORKS,
      { server: { config: { "user.a": "x" } } },
      { certificate: { name: "ci", certificate: newCertificate("ci").pem } },
      { image: { alias: "tiny", from: REMOTE } },
      { instance: { name: "c1", image: "tiny" } },
      { network_load_balancer: { ...BALANCER, backends: [backend(1)] } },
    ],
    { remoteImages },
  );
  const { stdout: playbook } = expectSuccess(await lxplay(["export", "-i", "hosts.ini"], { cwd: server.cwd }));
  expect(playbook).toContain("name: c1");
  expect(playbook).not.toContain("volatile.uuid");
  expect(changesOf(expectSuccess(await server.play("plan", playbook)))).toEqual([]);
});

test("what only this release refuses, the plan refuses first", async () => {
  const server = await serverWith([...NETWORKS, { project: { name: "web" } }]);
  const port = (more) => ({
    network_load_balancer: {
      ...BALANCER,
      backends: [backend(1)],
      ports: [{ protocol: "tcp", listen_port: 80, ...more }],
    },
  });
  const refusals = await refusalsOf(
    server,
    { image: { alias: "base", project: "web", src: "a.tar", public: true } },
    { profile: { name: "default", devices: { eth0: { type: "nic", network: "br0", "maas.subnet.ipv4": "lan" } } } },
    port({}),
    port({ target_backend: "web1", target_pool: "web" }),
    port({ listen_port: "80-81", target_pool: "web" }),
  );
  expect(refusals).toEqual([
    expect.stringContaining("public images only in the default project"),
    expect.stringContaining("Only LXD before 6.8"),
    expect.stringContaining("either target_backend or target_pool"),
    expect.stringContaining("either target_backend or target_pool"),
    expect.stringContaining("a single port"),
  ]);
});
