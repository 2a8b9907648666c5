/** The HTTPS connection and the trust store, which is set up over SSH. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { newCertificate } from "../support/certificates.js";
import { changesOf, errorsOf, warningsOf, workspace } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { EVERY_SERVER, useLab } from "../support/lab.js";
import { offlineHost } from "../support/offline.js";

const lab = useLab(EVERY_SERVER);
const [admin, tenant, stranger] = ["admin", "tenant", "stranger"].map((name) => newCertificate(name));

const TRUST = [
  { server: { config: { "core.https_address": ":8443" } } },
  { pool: { name: "data", driver: "dir" } },
  { project: { name: "web" } },
  { volume: { project: "web", pool: "data", name: "first" } },
  { certificate: { name: "admin", certificate: admin.pem } },
  { certificate: { name: "tenant", certificate: tenant.pem, restricted: true, projects: ["web"] } },
];

const addressOf = (host) => readFileSync(join(lab.dir, host, "address"), "utf8").trim();
const serverCertOf = (host) => join(lab.dir, host, "lib", host.startsWith("lxd") ? "lxd" : "incus", "server.crt");

/** The hosts over HTTPS, with the `play` of a lab. */
function overHttps(client, variables = {}) {
  const hosts = EVERY_SERVER.map((host) => [
    host,
    {
      ansible_connection: "https",
      lxplay_url: `https://${addressOf(host)}:8443`,
      lxplay_client_cert: client.crt,
      lxplay_client_key: client.key,
      lxplay_server_cert: serverCertOf(host),
      ...variables,
    },
  ]);
  const cwd = workspace({ "hosts.yml": JSON.stringify({ all: { hosts: Object.fromEntries(hosts) } }) });
  const lxplay = (args, options) => lab.lxplay([...args, "-i", "hosts.yml"], { cwd, ...options });
  const play = (mode, tasks, { args = [], env } = {}) => {
    writeFileSync(join(cwd, "site.yml"), JSON.stringify([{ hosts: "all", become: true, tasks }]));
    return lxplay([mode, "site.yml", "--format", "json", ...args], { env });
  };
  return { play, lxplay };
}

const onEach = (message) => EVERY_SERVER.map(() => expect.stringContaining(message));
const queryEach = (path) => Promise.all(EVERY_SERVER.map((host) => lab.query(host, path)));

beforeAll(() => expectToConverge(lab, TRUST));

describe("the connection", () => {
  test("applies a playbook to a server whose pinned certificate does not name its address", async () => {
    const tasks = [{ ping: null }, { volume: { pool: "data", name: "db", config: { "user.by": "https" } } }];
    await expectToConverge(overHttps(admin), tasks);
    for (const volume of await queryEach("storage-pools/data/volumes/custom/db"))
      expect(volume.config["user.by"]).toBe("https");
  });

  test("carries an upload", async () => {
    const folder = workspace({ "disc.iso": Buffer.alloc(24 << 20, "lxplay") });
    const task = { iso: { pool: "data", name: "disc", src: join(folder, "disc.iso") } };
    await expectToConverge(overHttps(admin), [task], { args: ["-l", "incus*"] });
    const volume = await lab.query("incus7-1", "storage-pools/data/volumes/custom/disc");
    expect(volume.config.size).toBe(String(24 << 20));
  });

  test("follows a remote that the server's own client has added", async () => {
    const [LXD_CONF, INCUS_CONF] = [workspace(), workspace()];
    const env = { LXD_CONF, INCUS_CONF };
    for (const host of EVERY_SERVER) {
      const folder = host.startsWith("lxd") ? LXD_CONF : INCUS_CONF;
      writeFileSync(join(folder, "client.crt"), admin.pem);
      writeFileSync(join(folder, "client.key"), admin.keyPem);
      const add = ["lxc", "remote", "add", host, addressOf(host), "--accept-certificate"];
      await lab.tool("lab", ["on", host, ...add], { env });
    }
    const unset = { lxplay_url: null, lxplay_client_cert: null, lxplay_client_key: null, lxplay_server_cert: null };
    const hosts = overHttps(admin, { ...unset, lxplay_remote: "{{ inventory_hostname }}" });
    const { json } = expectSuccess(await hosts.lxplay(["facts"], { env }));
    expect(Object.values(json.hosts).map(({ server }) => server.name)).toEqual(EVERY_SERVER);
  });

  test.each([
    ["it does not trust us", stranger, {}, "does not trust the client certificate"],
    [
      "another certificate is pinned",
      admin,
      { lxplay_server_cert: stranger.crt },
      "is not trusted: its certificate is",
    ],
    ["no authority vouches for it", admin, { lxplay_server_cert: null }, "name the copy in lxplay_server_cert"],
    ["nothing listens", admin, { lxplay_url: "https://198.51.100.11:8444" }, "core.https_address is set"],
  ])("a server is unreachable if %s", async (_title, client, variables, message) => {
    const run = await overHttps(client, variables).play("apply", [{ ping: null }]);
    expect(errorsOf(run)).toEqual(onEach(message));
    expect(run.exitCode).toBe(4);
  });

  test("a saved plan says where it knows a volume only by name", async () => {
    const deletion = [{ volume: { project: "web", pool: "data", name: "first", state: "absent" } }];
    const save = (host) => overHttps(admin).play("plan", deletion, { args: ["-l", host, "--out", "plan.json"] });
    expect((await save("lxd1")).json.warnings).toEqual([expect.stringContaining("only by name")]);
    expect(expectSuccess(await save("incus1")).json.warnings).toBeUndefined();
  });

  test("a command fails in the plan, so nothing is written", async () => {
    const run = await overHttps(admin).play("apply", [{ project: { name: "never" } }, { command: "true" }]);
    expect(errorsOf(run)).toEqual(onEach("command needs a shell"));
    expect((await queryEach("projects")).flat()).not.toContain("/1.0/projects/never");
  });
});

describe("lxplay does not cut itself off", () => {
  test.each([
    [{ server: { config: { "core.https_address": ":9443" } } }],
    [{ server: { config: { "core.https_address": "127.0.0.1" } } }],
    [{ server: { config: { "core.https_address": null } } }],
    [{ server: { config: { "core.https_trusted_proxy": "198.51.100.1" } } }],
    [{ certificate: { name: "admin", state: "absent" } }],
    [{ certificate: { name: "admin", restricted: true } }],
  ])("%j is refused", async (task) => {
    expect(errorsOf(await overHttps(admin).play("apply", [task]))).toEqual(onEach("lxplay's own connection"));
  });

  test("a new address that still serves it is set, and the run goes on", async () => {
    const address = "{{ lxplay_url | replace('https://', '') }}";
    const volumes = { volume: { pool: "data", name: "{{ item }}" }, loop: ["a", "b", "c", "d"] };
    const run = await expectToConverge(overHttps(admin), [
      { server: { config: { "core.https_address": address } } },
      volumes,
    ]);
    expect(changesOf(run)[0].notes).toEqual([expect.stringContaining("stays open")]);
    expect(await lab.lxc("lxd1", "config", "get", "core.https_address")).toBe("198.51.100.11:8443");
  });
});

describe("a restricted certificate", () => {
  test("works in its project", async () => {
    const project = "web";
    const tasks = [
      { volume: { project, pool: "data", name: "own" } },
      {
        profile: {
          project,
          name: "app",
          devices: { own: { type: "disk", pool: "data", source: "own", path: "/own" } },
        },
      },
      { snapshot: { project, pool: "data", volume: "own", name: "s1" } },
      { volume: { project, pool: "data", name: "first", state: "absent" } },
    ];
    await expectToConverge(overHttps(tenant), tasks);
    for (const profile of await queryEach("profiles/app?project=web")) expect(profile.devices.own.source).toBe("own");
    const { json } = expectSuccess(await overHttps(tenant).lxplay(["facts"]));
    for (const facts of Object.values(json.hosts)) {
      expect(facts.server.restricted_to).toEqual(["web"]);
      expect(facts.volumes.map(({ name }) => name)).toEqual(["own"]);
    }
  });

  test.each([
    [{ volume: { pool: "data", name: "db" } }],
    [{ network: { project: "web", name: "br0" } }],
    [{ project: { name: "web", description: "mine" } }],
    [{ server: { config: { "user.a": "b" } } }],
    [{ certificate: { name: "tenant", restricted: false } }],
  ])("the plan refuses %j", async (task) => {
    expect(errorsOf(await overHttps(tenant).play("plan", [task]))).toEqual(onEach("is restricted to web"));
  });
});

describe("the trust store", () => {
  test("its export and its facts need no change", async () => {
    const { stdout } = expectSuccess(await lab.lxplay(["export", "-i", lab.inventory]));
    expect(stdout).toContain(tenant.pem.split("\n")[1]);
    expect(changesOf(expectSuccess(await lab.play("plan", stdout)))).toEqual([]);
    const { json } = await lab.lxplay(["facts", "-i", lab.inventory, "-l", "incus1"]);
    expect(changesOf(expectSuccess(await offlineHost(json.hosts.incus1).play("plan", TRUST.slice(-2))))).toEqual([]);
  });

  test("a certificate is renamed, freed, joined by a namesake and removed", async () => {
    const run = await expectToConverge(lab, [
      { certificate: { name: "ci", certificate: tenant.pem, restricted: false } },
      { certificate: { name: "ci", certificate: stranger.pem, type: "metrics" } },
    ]);
    expect(warningsOf(run)).toEqual(onEach(`also trusts ${tenant.fingerprint.slice(0, 12)} as ci`));
    for (const stored of await queryEach(`certificates/${tenant.fingerprint}`))
      expect(stored).toMatchObject({ name: "ci", restricted: false, projects: [] });

    const byName = { certificate: { name: "ci", state: "absent" } };
    expect(errorsOf(await lab.play("plan", [byName]))).toEqual(onEach("are all called ci"));
    await expectToConverge(lab, [{ certificate: { ...byName.certificate, certificate: stranger.pem } }, byName]);
    for (const left of await queryEach("certificates"))
      expect(left).toEqual([`/1.0/certificates/${admin.fingerprint}`]);
  });
});
