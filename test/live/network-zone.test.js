/** What a zone has beyond the life that lifecycle.test.js takes it through. */
import { beforeAll, describe, expect, test } from "vitest";
import { changesOf } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { EVERY_SERVER, useLab } from "../support/lab.js";
import { offlineHost } from "../support/offline.js";

const KEY = "c2VjcmV0LXRzaWc=";
const shop = { name: "shop.example.org", project: "shop" };
const TASKS = [
  { project: { name: "shop", config: "{{ {feature: 'true'} }}" } },
  { network_zone: { ...shop, config: { "peers.ns1.address": "192.0.2.53", "peers.ns1.key": KEY } } },
  { network_zone: { name: "lxd.example.org" } },
  {
    network: {
      name: "br0",
      config: { "ipv4.address": "10.80.0.1/24", "ipv6.address": "none", "dns.zone.forward": "lxd.example.org" },
    },
  },
];

const lab = useLab(EVERY_SERVER);

describe.each(EVERY_SERVER)("on %s", (host) => {
  // LXD 5.0 has no feature for zones alone.
  const feature = host.startsWith("lxd") ? "features.networks" : "features.networks.zones";
  const options = { args: ["-l", host, "-e", `feature=${feature}`] };
  let applied;
  beforeAll(async () => {
    applied = await expectToConverge(lab, TASKS, options);
  });

  test("a peer's key reaches the server, and no output", async () => {
    expect((await lab.query(host, "network-zones/shop.example.org?project=shop")).config["peers.ns1.key"]).toBe(KEY);
    const commands = ["facts", "export"].map((command) => lab.lxplay([command, "-i", lab.inventory, "-l", host]));
    for (const run of [applied, ...(await Promise.all(commands))]) {
      expect(expectSuccess(run).stdout).toContain("peers.ns1.key");
      expect(run.stdout + run.stderr).not.toContain(KEY);
    }
  });

  test("an offline host made of its facts needs no change, and takes one", async () => {
    const { json } = await lab.lxplay(["facts", "-i", lab.inventory, "-l", host]);
    const offline = offlineHost(json.hosts[host]);
    expect(changesOf(expectSuccess(await offline.play("plan", TASKS, { args: options.args.slice(2) })))).toEqual([]);
    await expectToConverge(offline, [{ network_zone: { name: "new.example.org" } }]);
  });

  test.each([
    [{ project: { name: "shop", state: "absent" } }, "it holds network_zone shop.example.org"],
    [{ network_zone: { name: "lxd.example.org", state: "absent" } }, "is in use by network br0"],
    [{ network_zone: { name: shop.name } }, "project shop has the network zone shop.example.org already"],
    [{ network: { name: "br0", config: { "dns.zone.forward": "lxd.exampel.org" } } }, 'mean "lxd.example.org"'],
  ])("the plan refuses %j", async (task, message) => {
    const { json } = await lab.play("plan", [task], options);
    expect(json.hosts[host].tasks[0].error.message).toContain(message);
  });

  test("it blocks another feature of its project only where the server does", async () => {
    const run = await lab.play(
      "apply",
      [{ project: { name: "shop", config: { "features.images": "false" } } }],
      options,
    );
    const { status, error } = run.json.hosts[host].tasks[0];
    expect(error?.message ?? status).toMatch(host.startsWith("lxd") ? /^changed$/ : /while it holds network_zone/);
  });

  test("its records are listed with its deletion, which frees its project", async () => {
    await lab.lxc(host, "network", "zone", "record", "create", shop.name, "www", "--project", "shop");
    const tasks = [{ network_zone: { ...shop, state: "absent" } }, { project: { name: "shop", state: "absent" } }];
    const [deletion] = changesOf(await expectToConverge(lab, tasks, options));
    const id = "network-zones/shop.example.org/records/www?project=shop";
    expect(deletion.destroys).toEqual([{ kind: "network_zone_record", id }]);
  });
});

test("a name that is no DNS name is refused only where the server refuses it", async () => {
  const { json } = await lab.play("apply", [{ network_zone: { name: "a b" } }]);
  expect(EVERY_SERVER.map((host) => json.hosts[host].tasks[0].status)).toEqual(["changed", "changed", "failed"]);
  expect(json.hosts["incus7-1"].tasks[0].error.message).toContain("is no DNS name");
  await expect(lab.lxc("incus7-1", "network", "zone", "create", "a b")).rejects.toThrow("Invalid DNS name");
});
