import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { changesOf, errorsOf } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { useLab } from "../support/lab.js";

const HOSTS = ["lxd1", "incus1", "incus7-1"];
const lab = useLab(HOSTS);

const example = (name) => readFileSync(new URL(`../../playbooks/drivers/${name}.yml`, import.meta.url), "utf8");
const onEach = (work) => Promise.all(HOSTS.map(work));
const volumeOn = (host, pool, name, query = "") =>
  lab.query(host, `storage-pools/${pool}/volumes/custom/${name}${query}`);
const namesIn = async (host, path) => (await lab.query(host, `${path}?recursion=1`)).map(({ name }) => name);

/** The task fails on every host of the run, in the plan: the task before it is not written. */
async function expectRefusal(task, message, options) {
  const run = await lab.play("apply", [{ pool: { name: "never", driver: "dir" } }, task], options);
  expect(run.exitCode).toBe(2);
  expect(errorsOf(run)).toEqual(Object.keys(run.json.hosts).map(() => expect.stringContaining(message)));
  await onEach(async (host) => expect(await namesIn(host, "storage-pools")).not.toContain("never"));
}

test("the dir and btrfs examples converge", async () => {
  await expectToConverge(lab, example("dir") + example("btrfs"));
  await onEach(async (host) => {
    expect(await lab.query(host, "storage-pools/fast")).toMatchObject({ driver: "btrfs", config: { size: "5GiB" } });
    expect((await volumeOn(host, "fast", "home-ada")).config).toMatchObject({
      "snapshots.schedule": "30 2 * * *",
      "snapshots.expiry": "2w",
    });
  });
});

describe("pool", () => {
  test("one key is one change, and the server's and other people's keys stay", async () => {
    await onEach((host) => lab.lxc(host, "storage", "set", "files", "user.by-hand=1"));
    const apply = await expectToConverge(lab, [{ pool: { name: "files", config: { "rsync.bwlimit": "10MiB" } } }]);
    expect(changesOf(apply)).toHaveLength(HOSTS.length);
    await onEach(async (host) =>
      expect(await lab.query(host, "storage-pools/files")).toMatchObject({
        description: "Plain folders",
        config: { source: expect.stringMatching(/\/files$/), "user.by-hand": "1", "rsync.bwlimit": "10MiB" },
      }),
    );
  });

  test("a loop file grows on Incus, and LXD 5.0.2, which would only pretend to, is refused", async () => {
    const grow = { pool: { name: "fast", config: { size: "6GiB" } } };
    await expectToConverge(lab, [grow], { limit: "incus1" });
    expect((await lab.query("incus1", "storage-pools/fast/resources")).space.total).toBe(6 * 2 ** 30);
    await expectRefusal(grow, "resize nothing", { limit: "lxd1" });
  });

  test.each(HOSTS)("a device as source, which %s rewrites, is no drift", async (host) => {
    const setUp = "truncate -s 256M /tmp/disk-$0.img && losetup --find --show /tmp/disk-$0.img && rm /tmp/disk-$0.img";
    const source = await lab.on(host, "sh", "-c", setUp, `${host}-${process.pid}`);
    try {
      await expectToConverge(lab, [{ pool: { name: "disk", driver: "btrfs", config: { source } } }], { limit: host });
      expect((await lab.query(host, "storage-pools/disk")).config["volatile.initial_source"]).toBe(source);
      await expectToConverge(lab, [{ pool: { name: "disk", state: "absent" } }], { limit: host });
    } finally {
      await lab.on(host, "losetup", "--detach", source);
    }
  });

  test.each([
    [{ name: "files", driver: "btrfs" }, "the driver of pool files is dir"],
    [{ name: "files", state: "absent" }, "in use by volume uploads"],
    [{ name: "tank", driver: "zfs" }, "has no zfs driver"],
  ])("%j is refused before any write", (pool, message) => expectRefusal({ pool }, message));
});

describe("volume", () => {
  const disk = (size) => ({ volume: { pool: "files", name: "disk", content_type: "block", config: { size } } });

  test("is created without an inherited key, changed, and compared by bytes", async () => {
    const task = (config, description) => [{ volume: { pool: "fast", name: "db", description, config } }];
    await expectToConverge(lab, task({ size: "1GiB", "snapshots.expiry": null, "user.a": "1" }));
    await onEach((host) => lab.lxc(host, "storage", "volume", "set", "fast", "db", "user.by-hand=1"));
    await expectToConverge(lab, task({ size: "512MiB", "user.a": null }, "it's <a> & b"));
    expect(changesOf(expectSuccess(await lab.play("plan", task({ size: "524288KiB" }))))).toEqual([]);
    await onEach(async (host) => {
      const { description, config } = await volumeOn(host, "fast", "db");
      expect([description, config]).toEqual(["it's <a> & b", { size: "512MiB", "user.by-hand": "1" }]);
    });
  });

  test("of type block grows, and neither shrinks nor changes type", async () => {
    await expectToConverge(lab, [disk("8MiB")]);
    await expectToConverge(lab, [disk("16MiB")]);
    await expectRefusal(disk("8MiB"), "block volumes cannot shrink");
    await expectRefusal({ volume: { pool: "files", name: "disk", content_type: "filesystem" } }, "content_type");
    await onEach(async (host) => {
      const { source } = (await lab.query(host, "storage-pools/files")).config;
      expect(await lab.on(host, "stat", "-c%s", `${source}/custom/default_disk/root.img`)).toBe(String(16 * 2 ** 20));
    });
  });

  test("Incus takes a first owner and mode as typed", async () => {
    const playbook =
      "- hosts: incus1\n  tasks:\n    - volume: {pool: files, name: own, config: {initial.mode: 0750}}\n";
    await expectToConverge(lab, playbook);
    expect((await volumeOn("incus1", "files", "own")).config["initial.mode"]).toBe("0750");
  });

  test("under a running container it is not shifted, renamed or deleted; stopped, it is renamed with all it has", async () => {
    await lab.tool("lab", ["image", ...HOSTS]);
    await onEach(async (host) => {
      await lab.lxc(host, "launch", "busybox", "c1", "-s", "files");
      await lab.lxc(host, "storage", "volume", "attach", "files", "uploads", "c1", "data", "/data");
      await lab.lxc(host, "exec", "c1", "--", "sh", "-c", "echo kept > /data/file");
      await lab.lxc(
        host,
        "query",
        "-X",
        "POST",
        "--wait",
        "-d",
        '{"name":"s0"}',
        "/1.0/storage-pools/files/volumes/custom/uploads/snapshots",
      );
    });
    const uploads = { pool: "files", name: "uploads" };
    const rename = { volume: { pool: "files", name: "media", renamed_from: "uploads", description: "Renamed" } };
    await expectRefusal({ volume: { ...uploads, config: { "security.shifted": true } } }, "running instance c1");
    await expectRefusal({ volume: { ...uploads, state: "absent" } }, "in use by instance c1");
    await expectRefusal(rename, "running instance c1");

    // Incus 7 renames no volume that a profile gives to an instance.
    const profilesOn = (host) => (host === "incus7-1" ? [] : ["one", "two"]);
    await onEach(async (host) => {
      await lab.lxc(host, "stop", "--force", "c1");
      for (const profile of profilesOn(host)) {
        await lab.lxc(host, "profile", "create", profile);
        await lab.lxc(host, "storage", "volume", "attach-profile", "files", "uploads", profile, profile, `/${profile}`);
        await lab.lxc(host, "profile", "add", "c1", profile);
      }
    });
    await expectToConverge(lab, [rename]);
    await onEach(async (host) => {
      expect(await namesIn(host, "storage-pools/files/volumes/custom/media/snapshots")).toEqual(["media/s0"]);
      await lab.lxc(host, "start", "c1");
      const files = ["data", ...profilesOn(host)].map((folder) => `/${folder}/file`);
      expect(await lab.lxc(host, "exec", "c1", "--", "cat", ...files)).toBe(files.map(() => "kept").join("\n"));
      await lab.lxc(host, "delete", "--force", "c1");
      for (const profile of profilesOn(host)) await lab.lxc(host, "profile", "delete", profile);
    });
  });
});

describe("project", () => {
  const data = { project: "web", pool: "files", name: "data" };

  test("is created with a volume in one run, and changed", async () => {
    await expectToConverge(lab, [{ project: { name: "web", config: { "features.images": null } } }, { volume: data }]);
    await expectToConverge(lab, [{ project: { name: "web", description: "Web", config: { "limits.containers": 5 } } }]);
    await onEach(async (host) => {
      const { description, config } = await lab.query(host, "projects/web");
      expect([description, config["limits.containers"], config["features.images"]]).toEqual(["Web", "5", undefined]);
      expect((await volumeOn(host, "files", "data", "?project=web")).name).toBe("data");
      expect(await namesIn(host, "storage-pools/files/volumes/custom")).not.toContain("data");
    });
  });

  test("is deleted only after its volumes, which LXD 5.0.2 would orphan", async () => {
    const absent = { project: { name: "web", state: "absent" } };
    await expectRefusal(absent, "it holds volume data");
    await expectToConverge(lab, [{ volume: { ...data, state: "absent" } }, absent]);
    await onEach(async (host) => expect(await namesIn(host, "projects")).toEqual(["default"]));
  });
});

describe("network", () => {
  const networkOn = (host) => lab.query(host, "networks/br0");

  test("is created and changed without being renumbered", async () => {
    const task = (config) => [
      { network: { name: "br0", description: "Back", config: { "ipv4.address": "auto", ...config } } },
    ];
    await expectToConverge(lab, [...task(), ...task({ "dns.domain": "a.test" })]);
    const before = await onEach(networkOn);
    await expectToConverge(lab, task({ "dns.domain": "b.test", "ipv4.nat": null }));
    for (const [i, { description, config }] of (await onEach(networkOn)).entries()) {
      const { "ipv4.nat": nat, ...kept } = before[i].config;
      expect([nat, kept["ipv4.address"]]).toEqual(["true", expect.stringMatching(/^10\..*\/24$/)]);
      expect([description, config]).toEqual(["Back", { ...kept, "dns.domain": "b.test" }]);
    }
  });

  test("is deleted once no profile uses it", async () => {
    const absent = { network: { name: "br0", state: "absent" } };
    await onEach((host) => lab.lxc(host, "network", "attach-profile", "br0", "default", "eth9", "eth9"));
    await expectRefusal(absent, "in use by profile default");
    await onEach((host) => lab.lxc(host, "profile", "device", "remove", "default", "eth9"));
    await expectToConverge(lab, [absent]);
    await onEach(async (host) => expect(await namesIn(host, "networks")).not.toContain("br0"));
  });
});

test("pools are deleted in one run with their volumes", async () => {
  const gone = (pool, loop) => [
    { volume: { pool, name: "{{ item }}", state: "absent" }, loop },
    { pool: { name: pool, state: "absent" } },
  ];
  await expectToConverge(lab, [
    ...gone("files", ["media", "disk", "own"]),
    ...gone("fast", ["home-ada", "home-grace", "db"]),
  ]);
  await onEach(async (host) => expect(await lab.lxc(host, "storage", "list", "--format=csv")).toBe(""));
});
