/** The server's own keys, on single servers and on clusters, and a cluster's groups. */
import { beforeAll, describe, expect, test } from "vitest";
import { findKey } from "../../src/drivers/keys.js";
import { SERVER_KEYS } from "../../src/drivers/server-keys.js";
import { decodeServer } from "../../src/kinds/server.js";
import { changesOf, errorsOf } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { EVERY_SERVER, useLab } from "../support/lab.js";
import { offlineHost } from "../support/offline.js";

const PASSWORD = "correct-horse-battery";
const configOf = async (lab, host) => JSON.parse(await lab.lxc(host, "query", "/1.0")).config;
const errorOf = (run, host) => run.json.hosts[host].tasks.find(({ error }) => error)?.error.message;

describe("single servers", () => {
  const lab = useLab(EVERY_SERVER);

  describe.each(EVERY_SERVER)("on %s", (host) => {
    const options = { limit: host };
    const secretKey = {
      lxd1: "core.trust_password",
      incus1: "loki.auth.password",
      "incus7-1": "logging.central.target.password",
    }[host];
    const TASKS = [
      { pool: { name: "data", driver: "dir" } },
      { volume: { pool: "data", name: "images" } },
      {
        server: {
          config: {
            "storage.images_volume": "data/images",
            "images.auto_update_interval": 6,
            "images.remote_cache_expiry": 10,
            "images.auto_update_cached": "no",
            "core.https_address": ":8443",
            "core.proxy_http": `http://me:${PASSWORD}@127.0.0.1:3128`,
            "user.note": "a b",
          },
        },
      },
      { server: { config: { [secretKey]: PASSWORD } } },
      { server: { config: { "core.shutdown_timeout": 7 } } },
    ];
    let applied;
    beforeAll(async () => {
      await lab.lxc(host, "config", "set", "images.auto_update_interval=12", "user.other=kept");
      applied = await expectToConverge(lab, TASKS, options);
    });

    test("the keys are set, and the others are kept", async () => {
      const config = await configOf(lab, host);
      expect(config).toMatchObject({
        "storage.images_volume": "data/images",
        "images.auto_update_cached": "false",
        "user.other": "kept",
        [secretKey]: host === "lxd1" ? true : PASSWORD,
      });
      expect(config["images.auto_update_interval"] ?? "6").toBe("6");
      expect(changesOf(applied).at(-1)).toMatchObject({ action: "update", kind: "server", id: "server" });
    });

    test("facts and the export hide the passwords, and need no change", async () => {
      const ask = (command) => lab.lxplay([command, "-i", lab.inventory, "-l", host]);
      const [facts, exported] = await Promise.all([ask("facts"), ask("export")]);
      for (const run of [applied, facts, exported]) {
        expect(expectSuccess(run).stdout).toContain(secretKey);
        expect(run.stdout + run.stderr).not.toContain(PASSWORD);
      }
      expect(changesOf(expectSuccess(await lab.play("plan", exported.stdout)))).toEqual([]);
      expect(exported.stdout.indexOf("storage.images_volume")).toBeGreaterThan(exported.stdout.indexOf("- volume:"));
      expect(changesOf(expectSuccess(await offlineHost(facts.json.hosts[host]).play("plan", TASKS)))).toEqual([]);
    });

    test("keys that the server fails to carry out are not left behind", async () => {
      const before = await configOf(lab, host);
      const task = { server: { config: { "core.https_address": ":22", "user.new": "a" } } };
      expect(errorOf(await lab.play("plan", [task], options), host)).toContain("another program listens on port 22");
      // Without ss, the plan cannot see that the port is taken.
      await lab.on(host, "ln", "-s", "/bin/false", "/usr/local/sbin/ss");
      const run = await lab.play("apply", [task], options);
      await lab.on(host, "rm", "/usr/local/sbin/ss");
      expect(errorOf(run, host)).toContain("address already in use");
      expect(await configOf(lab, host)).toEqual(before);
    });

    test("its volume is deleted only after the key is unset", async () => {
      const deletion = { volume: { pool: "data", name: "images", state: "absent" } };
      expect(errorOf(await lab.play("plan", [deletion], options), host)).toContain(
        "is in use by the server's storage.images_volume",
      );
      const keys = ["storage.images_volume", secretKey, "user.note", "core.shutdown_timeout"];
      const unset = { server: { config: Object.fromEntries(keys.map((key) => [key, null])) } };
      await expectToConverge(lab, [unset, deletion], options);
      expect(Object.keys(await configOf(lab, host)).filter((key) => keys.includes(key))).toEqual([]);
    });

    if (host !== "lxd1")
      test("the table of keys agrees with the server's own list", async () => {
        const server = decodeServer(JSON.parse(await lab.lxc(host, "query", "/1.0")));
        const { configs } = await lab.query(host, "metadata/configuration");
        const listed = Object.values(configs.server).flatMap(({ keys }) => keys.flatMap(Object.entries));
        // Incus 7 lists the keys of Loki, and refuses them.
        const taken = listed.filter(([key]) => host === "incus1" || !key.startsWith("loki."));
        const has = (about) => about !== undefined && (about.only?.on(server) ?? true);
        expect(taken.filter(([key]) => !has(findKey(SERVER_KEYS, key)))).toEqual([]);
        const names = taken.map(([key]) => key.replace("NAME", "*"));
        expect(Object.keys(SERVER_KEYS).filter((key) => has(SERVER_KEYS[key]) && !names.includes(key))).toEqual([]);
        const local = taken.filter(([, { scope }]) => scope === "local").map(([key]) => key);
        expect(local.filter((key) => !SERVER_KEYS[key].member)).toEqual([]);
      });

    if (host === "incus7-1")
      test("the plan refuses a key of Loki, although the server lists it", async () => {
        const run = await lab.play("plan", [{ server: { config: { "loki.auth.username": "me" } } }], options);
        expect(errorsOf(run)).toEqual([expect.stringContaining("no longer takes loki.auth.username")]);
      });

    // Incus 7 reports a key that is set to its default, so it cannot be asked this way.
    if (host !== "incus7-1")
      test("every default in the table is the server's", async () => {
        const server = decodeServer(JSON.parse(await lab.lxc(host, "query", "/1.0")));
        const defaults = Object.entries(SERVER_KEYS)
          .filter(([key, { only }]) => !key.includes("*") && (only?.on(server) ?? true))
          .map(([key, about]) => [key, typeof about.default === "function" ? about.default("", server) : about.default])
          .filter(([key, value]) => value && !key.startsWith("rbac."));
        await lab.lxc(host, "config", "set", ...defaults.map((entry) => entry.join("=")));
        const config = await configOf(lab, host);
        expect(defaults.filter(([key]) => key in config)).toEqual([]);
      });
  });
});

describe.each([
  ["lxd1", "lxd2"],
  ["incus7-1", "incus7-2"],
])("a cluster of %s and %s", (first, second) => {
  const lab = useLab([first, second]);
  const TASKS = [
    { pool: { name: "data", driver: "dir" } },
    { volume: { pool: "data", name: "store", target: "{{ inventory_hostname }}" } },
    { server: { config: { "images.auto_update_interval": 0, "core.metrics_address": ":9100" } } },
    { server: { target: "{{ inventory_hostname }}", config: { "core.bgp_routerid": "{{ ansible_host }}" } } },
    { server: { target: second, config: { "storage.backups_volume": "data/store" } } },
  ];
  beforeAll(async () => {
    await lab.tool("lab", ["cluster", first, second]);
    await expectToConverge(lab, TASKS);
  });

  test("each member has its own keys, and the shared ones", async () => {
    const shared = { "images.auto_update_interval": "0", "core.metrics_address": ":9100" };
    const [one, other] = await Promise.all([first, second].map((host) => configOf(lab, host)));
    expect(one).toMatchObject({ ...shared, "core.bgp_routerid": "198.51.100.11" });
    expect(one).not.toHaveProperty(["storage.backups_volume"]);
    expect(other).toMatchObject({ ...shared, "core.bgp_routerid": "198.51.100.12" });
    expect(other["storage.backups_volume"]).toBe("data/store");
  });

  test("its export needs no change", async () => {
    const { stdout } = expectSuccess(await lab.lxplay(["export", "-i", lab.inventory]));
    expect(stdout).toContain("198.51.100.12");
    expect(changesOf(expectSuccess(await lab.play("plan", stdout)))).toEqual([]);
  });

  test("only the member's own volume is held by its key", async () => {
    const deletion = (target) => ({ volume: { pool: "data", name: "store", target, state: "absent" } });
    expect(errorOf(await lab.play("plan", [deletion(second)]), first)).toContain("storage.backups_volume");
    const unset = { server: { config: { "storage.backups_volume": null } } };
    await expectToConverge(lab, [deletion(first), unset, deletion(second)], { limit: first });
  });

  test("a member moves to a new group, which is exported, and deleted when the member is back", async () => {
    const group = (name, more) => ({ cluster_group: { name, ...more } });
    const membersOf = async (name) => (await lab.query(first, `cluster/groups/${name}`)).members.sort();
    await expectToConverge(lab, [
      group("gpu", { members: [second, first], description: "With a GPU" }),
      group("default", { members: [first] }),
    ]);
    expect([await membersOf("gpu"), await membersOf("default")]).toEqual([[first, second], [first]]);

    const { stdout } = await lab.lxplay(["export", "-i", lab.inventory]);
    const deletion = group("gpu", { state: "absent" });
    expect(errorOf(await lab.play("plan", [deletion]), first)).toContain(`${second} would be in no cluster group`);
    await expectToConverge(lab, [group("default", { members: [first, second] }), deletion]);
    expect(await lab.query(first, "cluster/groups")).toEqual(["/1.0/cluster/groups/default"]);

    await expectToConverge(lab, stdout);
    expect([await membersOf("gpu"), await membersOf("default")]).toEqual([[first, second], [first]]);
  });
});
