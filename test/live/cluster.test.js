import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { changesOf, errorsOf, warningsOf } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { useLab } from "../support/lab.js";

const example = readFileSync(new URL("../../playbooks/cluster.yml", import.meta.url), "utf8");

describe.each([
  ["lxd1", "lxd2"],
  ["incus1", "incus2"],
  ["incus7-1", "incus7-2"],
])("a cluster of %s and %s", (first, second) => {
  const lab = useLab([first, second]);
  const query = (path) => lab.query(first, path);
  beforeAll(() => lab.tool("lab", ["cluster", first, second]));

  test("the example is done once, on every member, though the inventory lists both", async () => {
    const apply = await expectToConverge(lab, example.replaceAll("node1", first).replaceAll("node2", second));
    expect([changesOf(apply, first).length, changesOf(apply, second).length]).toEqual([4, 0]);
    for (const [member, size] of [
      [first, "2GiB"],
      [second, "1GiB"],
    ]) {
      expect(await query(`storage-pools/local?target=${member}`)).toMatchObject({
        status: "Created",
        config: { size },
      });
      expect((await query(`storage-pools/local/volumes/custom/cache?target=${member}`)).location).toBe(member);
      expect(await lab.on(member, "ip", "-brief", "address", "show", "backend")).toContain("10.20.0.1/24");
    }
  });

  test("shared keys and one member's keys change together", async () => {
    await lab.on(second, "ip", "link", "add", "spare", "type", "veth");
    const member_config = { [second]: { "bridge.external_interfaces": "spare" } };
    await expectToConverge(lab, [
      { pool: { name: "local", description: "Local", config: { "volume.size": "64MiB" } } },
      { network: { name: "backend", config: { "dns.domain": "a.test" }, member_config } },
    ]);
    expect((await query(`storage-pools/local?target=${first}`)).config).toMatchObject({
      size: "2GiB",
      "volume.size": "64MiB",
    });
    expect((await query(`networks/backend?target=${first}`)).config).not.toHaveProperty(["bridge.external_interfaces"]);
    expect(await lab.on(second, "ip", "link", "show", "spare")).toContain("master backend");
  });

  test("a volume without target goes to the member in the inventory, and is found from the other", async () => {
    const task = (more) => [{ volume: { pool: "local", name: "here", ...more } }];
    await expectToConverge(lab, task(), { limit: second });
    await expectToConverge(lab, task({ name: "there", renamed_from: "here" }), { limit: first });
    expect((await query("storage-pools/local/volumes/custom/there")).location).toBe(second);
    const twice = await lab.play("plan", task({ name: "cache" }), { limit: first });
    expect(errorsOf(twice)).toEqual([expect.stringContaining("Choose one with target")]);
  });

  test("a pool and a network that were left Pending are finished", async () => {
    await lab.lxc(first, "storage", "create", "half", "dir", "source=/nowhere", "--target", first);
    await lab.lxc(first, "network", "create", "half", "--target", second);
    const source = `${lab.dir}/half`;
    await lab.on(first, "mkdir", source);
    await expectToConverge(lab, [
      { pool: { name: "half", driver: "dir", config: { "user.a": "1" }, member_config: { [first]: { source } } } },
      { network: { name: "half", description: "Half", config: { "ipv6.address": "none" } } },
    ]);
    expect(await query(`storage-pools/half?target=${first}`)).toMatchObject({
      status: "Created",
      config: { source, "user.a": "1" },
    });
    expect(await query("networks/half")).toMatchObject({ status: "Created", description: "Half" });
  });

  test("a pool that failed on one member is never ok, and is resumed once the cause is gone", async () => {
    const task = (source) => [
      {
        pool: {
          name: "late",
          driver: "dir",
          description: "Late",
          config: { "user.a": "1" },
          member_config: { [second]: { source } },
        },
      },
    ];
    for (const attempt of ["first", "again"]) {
      const run = await lab.play("apply", task("/nowhere"), { limit: first });
      expect(errorsOf(run), attempt).toEqual([
        expect.stringMatching(new RegExp(`on member ${second}: .*/nowhere.*resumes`)),
      ]);
      expect((await query("storage-pools/late")).status).toBe("Errored");
    }
    const source = `${lab.dir}/late`;
    await lab.on(second, "mkdir", source);
    await expectToConverge(lab, task(source));
    expect(await query(`storage-pools/late?target=${second}`)).toMatchObject({
      status: "Created",
      description: "Late",
      config: { source, "user.a": "1" },
    });
  });

  test("so is a network", async () => {
    const task = [{ network: { name: "late", description: "Late", config: { "ipv6.address": "none" } } }];
    await lab.on(second, "ip", "link", "add", "late", "type", "bridge");
    const refused = await lab.play("apply", task, { limit: first });
    expect(errorsOf(refused)).toEqual([expect.stringContaining(`member ${second} has an interface late already`)]);
    for (const member of [first, second]) await lab.lxc(first, "network", "create", "late", "--target", member);
    await expect(lab.lxc(first, "network", "create", "late", "ipv6.address=none")).rejects.toThrow("already exists");
    const errored = await query("networks/late");
    expect(errored.status).toBe("Errored");
    await lab.on(second, "ip", "link", "delete", "late");
    await expectToConverge(lab, task);
    expect(await query("networks/late")).toMatchObject({
      status: "Created",
      description: "Late",
      config: errored.config,
    });
  });

  test("an OVN network is created in one phase, and keeps its uplink from being deleted", async () => {
    await lab.tool("ovn", [first, second]);
    const config = { network: "uplink", "ipv6.address": "none" };
    await expectToConverge(lab, [
      { project: { name: "own", config: { "features.networks": true } } },
      { network: { project: "own", name: "n1", type: "ovn", description: "One", config } },
    ]);
    expect(await query("networks/n1?project=own")).toMatchObject({ status: "Created", description: "One", config });
    const uplink = await lab.play("plan", [{ network: { name: "uplink", state: "absent" } }], { limit: first });
    expect(errorsOf(uplink)).toEqual([expect.stringContaining("in use by network n1 (project own)")]);
  });

  test("everything is deleted from every member, a Pending pool too", async () => {
    await lab.lxc(first, "storage", "create", "pending", "dir", "--target", second);
    await expectToConverge(lab, [
      { network: { project: "own", name: "n1", state: "absent" } },
      { project: { name: "own", state: "absent" } },
      { network: { name: "{{ item }}", state: "absent" }, loop: ["half", "late", "backend"] },
      { pool: { name: "{{ item }}", state: "absent" }, loop: ["half", "late", "pending"] },
      { volume: { pool: "local", name: "cache", target: "{{ item }}", state: "absent" }, loop: [first, second] },
    ]);
    expect(await query("storage-pools")).toEqual(["/1.0/storage-pools/local"]);
    expect(await query("storage-pools/local/volumes/custom")).toHaveLength(1);
  });

  test("a member that is down stops a change before any write, and not a run that has none", async () => {
    await lab.on(second, ...(second.startsWith("incus") ? ["incus", "admin"] : ["lxd"]), "shutdown", "--force");
    const play = (more) =>
      lab.play("apply", [{ pool: { name: "local", config: { size: "2GiB" }, ...more } }], { limit: first });
    expect(warningsOf(expectSuccess(await play()))).toEqual([expect.stringContaining(`${second} is offline`)]);
    expect(errorsOf(await play({ description: "Other" }))).toEqual([expect.stringContaining(`${second} is offline`)]);
    expect((await query("storage-pools/local")).description).toBe("Local");
  });
});
