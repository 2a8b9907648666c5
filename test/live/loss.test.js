/** What a change destroys is shown, and nothing else is destroyed. */
import { existsSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { report } from "../../src/report/index.js";
import { changesOf, errorsOf, warningsOf, workspace } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { ask, daemonProxy, expectExit, flavourOf, startApply } from "../support/faults.js";
import { useLab } from "../support/lab.js";
import { review } from "../support/review.js";

const HOSTS = ["lxd1", "incus1", "incus7-1"];
const lab = useLab(HOSTS);

const pathOf = (name, pool = "d") => `storage-pools/${pool}/volumes/custom/${name}`;
const destroyedBy = (run) =>
  changesOf(run).flatMap(({ destroys = [] }) => destroys.map(({ kind, id }) => `${kind} ${id}`));
const lastLine = async ({ json }) => (await report(json)).trim().split("\n").at(-1);

function expectRefusal(run, ...words) {
  expect([run.exitCode, changesOf(run)], run.stdout).toEqual([2, []]);
  for (const word of words) expect(errorsOf(run).join()).toContain(word);
}

function at(host) {
  const call = (method, path, body) => ask(lab, host, path, method, body);
  const create = (name, more, pool = "d") => call("POST", `storage-pools/${pool}/volumes/custom`, { name, ...more });
  return {
    call,
    create,
    options: { limit: host },
    snapshot: (volume, name, pool) => call("POST", `${pathOf(volume, pool)}/snapshots`, { name }),
    snapshotsOf: async (volume) =>
      (await call("GET", `${pathOf(volume)}/snapshots`)).map((url) => url.split("/").at(-1)),
    folderOf: (name, pool = "d") => `/var/lib/${flavourOf(host)}/storage-pools/${pool}/custom/default_${name}`,
  };
}

beforeAll(async () => {
  await lab.tool("lab", ["image", ...HOSTS]);
  for (const host of HOSTS) {
    for (const [name, driver] of Object.entries({ d: "dir", e: "dir", b: "btrfs" }))
      await at(host).call("POST", "storage-pools", { name, driver });
    await lab.lxc(host, "init", "-q", "busybox", "c1", "-s", "d");
  }
});

describe.each(HOSTS)("on %s", (host) => {
  const { call, create, snapshot, snapshotsOf, folderOf, options } = at(host);
  const absent = (name) => [{ volume: { pool: "d", name, state: "absent" } }];

  test("a saved deletion is refused once the volume has a new snapshot or backup, or either is another", async () => {
    await create("v");
    await snapshot("v", "old");
    const saved = await review(lab, host, absent("v"));
    expect(destroyedBy(saved.plan)).toEqual([`volume ${pathOf("v")}`, `snapshot ${pathOf("v")}/snapshots/old`]);

    await snapshot("v", "new");
    await call("POST", `${pathOf("v")}/backups`, { name: "kept" });
    expectRefusal(await saved.apply(), `also destroy snapshot ${pathOf("v")}/snapshots/new`, "backups/kept");
    for (const path of ["snapshots/new", "snapshots/old", "backups/kept"])
      await call("DELETE", `${pathOf("v")}/${path}`);
    await snapshot("v", "old");
    expectRefusal(await saved.apply(), "snapshots/old is not the one that was reviewed");
    await call("DELETE", pathOf("v"));
    await create("v");
    expectRefusal(await saved.apply(), `volume ${pathOf("v")} is not the one that was reviewed`);

    await snapshot("v", "expiring");
    const again = await review(lab, host, absent("v"));
    await call("DELETE", `${pathOf("v")}/snapshots/expiring`);
    expect(destroyedBy(expectSuccess(await again.apply()))).toEqual([`volume ${pathOf("v")}`]);
  });

  test("so is one that was planned offline, from the host's facts", async () => {
    await create("seen");
    const { stdout: facts } = expectSuccess(await lab.lxplay(["facts", "-i", lab.inventory, "-l", host]));
    const cwd = workspace({
      "site.yml": JSON.stringify([{ hosts: host, tasks: absent("seen") }]),
      "facts.json": facts,
    });
    const offline = ["-i", `${host},`, "-c", "offline", "-e", "lxplay_state_file=facts.json"];
    expectSuccess(await lab.lxplay(["plan", "site.yml", ...offline, "--out", "plan.json"], { cwd }));
    await call("DELETE", pathOf("seen"));
    await create("seen");
    const run = await lab.lxplay(["apply", "--plan", "plan.json", "-i", lab.inventory, "--format", "json"], { cwd });
    expectRefusal(run, "is not the one that was reviewed");
  });

  test("so is a saved move that leaves snapshots behind, and a restore from a snapshot that was replaced", async () => {
    await create("m");
    await snapshot("m", "s");
    const restore = await review(lab, host, [{ snapshot: { pool: "d", volume: "m", name: "s", state: "restored" } }]);
    const move = await review(lab, host, [
      { volume_copy: { pool: "e", name: "m", from: { pool: "d" }, move: true, volume_only: true } },
    ]);
    expect(destroyedBy(move.plan)).toEqual([`snapshot ${pathOf("m")}/snapshots/s`]);
    await snapshot("m", "late");
    expectRefusal(await move.apply(), "snapshots/late");
    await call("DELETE", `${pathOf("m")}/snapshots/s`);
    await snapshot("m", "s");
    expectRefusal(await restore.apply(), "snapshots/s is not the one that was reviewed");
    expect(await snapshotsOf("m")).toEqual(["late", "s"]);
  });

  test("a plan of format 1 applies, unless a snapshot is provably newer", async () => {
    const asFormat1 = (plan) => {
      const changes = plan.hosts[host].changes.map(({ destroys, identities, ...change }) => change);
      return { ...plan, format_version: 1, hosts: { [host]: { changes, traffic: [] } } };
    };
    await create("first");
    await snapshot("first", "earlier");
    const saved = await review(lab, host, absent("first"));
    saved.edit(asFormat1);
    expectSuccess(await lab.play("apply", [{ snapshot: { pool: "d", volume: "first", name: "later" } }], options));
    expectRefusal(await saved.apply(), "snapshots/later is newer than the plan");
    await call("DELETE", `${pathOf("first")}/snapshots/later`);
    expect(changesOf(expectSuccess(await saved.apply()))).toHaveLength(1);
  });

  test("a snapshot that is taken while an apply runs is not deleted with its volume", async () => {
    await create("busy");
    const proxy = await daemonProxy(lab, host);
    proxy.intercept(({ line }) => line.startsWith("POST /1.0/network-acls") && snapshot("busy", "late"));
    const run = expectExit(await startApply(lab, proxy, [{ acl: { name: "first" } }, ...absent("busy")]).done, 2);
    expect(errorsOf(run)).toEqual([expect.stringContaining("gained snapshot d/busy/late")]);
    expect(await snapshotsOf("busy")).toEqual(["late"]);
  });

  test.each(["volume_only", "whole"])(
    "a %s move keeps its source if that is snapshotted at the last moment",
    async (name) => {
      await create(name);
      const proxy = await daemonProxy(lab, host);
      proxy.intercept(({ body }) => String(body).startsWith('{"name":"lxplay-moved') && snapshot(name, "late"));
      const tasks = [
        { volume_copy: { pool: "e", name, from: { pool: "d" }, move: true, volume_only: name !== "whole" } },
      ];
      const run = expectExit(await startApply(lab, proxy, tasks).done, 2);
      expect(errorsOf(run)).toEqual([expect.stringContaining("lacks the snapshot late")]);
      expect(await lastLine(run)).toBe(
        `Begun and not finished: on ${host}, move volume e/${name} (volume e/${name} exists, but not as planned). 1 host failed.`,
      );
      expect(await snapshotsOf(name)).toEqual(["late"]);
    },
  );

  test("a network's forwards are listed, and a new one stops a saved plan", async () => {
    await call("POST", "networks", { name: "br0", config: { "ipv4.address": "10.9.0.1/24", "ipv6.address": "none" } });
    await call("POST", "networks/br0/forwards", { listen_address: "192.0.2.1" });
    const tasks = [{ network: { name: "br0", state: "absent" } }];
    const saved = await review(lab, host, tasks);
    expect(await report(saved.plan.json)).toContain("- destroys network_forward br0/192.0.2.1");
    await call("POST", "networks/br0/forwards", { listen_address: "192.0.2.2" });
    expectRefusal(await saved.apply(), "forwards/192.0.2.2");
    expect(destroyedBy(await expectToConverge(lab, tasks, options))).toHaveLength(2);
  });

  test("a pool is not deleted with another pool or a disk in its folder, and its own files are named", async () => {
    const root = workspace();
    const [source, link] = [join(root, "it's data"), join(root, "link")];
    mkdirSync(source);
    symlinkSync(source, link);
    await call("POST", "storage-pools", { name: "outer", driver: "dir", config: { source } });
    mkdirSync(join(source, "fast"));
    await call("POST", "storage-pools", { name: "inner", driver: "dir", config: { source: join(link, "fast") } });
    await lab.lxc(host, "config", "device", "add", "c1", "in", "disk", `source=${source}/fast`, "path=/in");
    const gone = (name) => ({ pool: { name, state: "absent" } });
    expectRefusal(await lab.play("apply", [gone("outer")], options), "holds pool inner", "device in of instance c1");
    await lab.lxc(host, "config", "device", "remove", "c1", "in");

    await create("listed", {}, "outer");
    await snapshot("listed", "s", "outer");
    writeFileSync(join(source, "fast", "notes"), "one");
    mkdirSync(join(source, "custom", "orphan"));
    writeFileSync(join(source, "custom", "orphan", "old"), "one");
    const tasks = [gone("inner"), { volume: { pool: "outer", name: "listed", state: "absent" } }, gone("outer")];
    const saved = await review(lab, host, tasks);
    expect(destroyedBy(saved.plan).slice(-3)).toEqual([
      `folder ${source}`,
      `file ${source}/custom/orphan`,
      `file ${source}/fast`,
    ]);
    writeFileSync(join(source, "custom", "orphan", "new"), "two");
    expectRefusal(await saved.apply(), `folder ${source} is not the one that was reviewed`);
    await expectToConverge(lab, tasks, options);
    expect(existsSync(join(source, "fast"))).toBe(false);
  });

  test("a volume that a disk reaches through a symbolic link is not deleted", async () => {
    await create("linked");
    const link = join(workspace(), "link");
    symlinkSync(folderOf("linked"), link);
    await lab.lxc(host, "config", "device", "add", "c1", "link", "disk", `source=${link}`, "path=/link");
    expectRefusal(await lab.play("apply", absent("linked"), options), "device link of instance c1");
  });

  test.each(["d", "b"])("a disk in pool %s that is restored has the size that its config says", async (pool) => {
    const disk = (size) => ({ volume: { pool, name: "disk", content_type: "block", config: { size } } });
    const taken = (state) => ({ snapshot: { pool, volume: "disk", name: "small", state } });
    expectSuccess(await lab.play("apply", [disk("8MiB"), taken("present")], options));
    const apply = await expectToConverge(lab, [disk("32MiB"), taken("restored")], options);
    expect(changesOf(apply)[1].notes).toContainEqual(expect.stringContaining("grown to 32MiB again"));
    expect(await lab.on(host, "stat", "-c%s", `${folderOf("disk", pool)}/root.img`)).toBe(String(32 * 2 ** 20));
    expect((await call("GET", pathOf("disk", pool))).config.size).toBe("32MiB");
  });

  test("a move warns of hard links exactly where it separates them", async () => {
    await create("links", {}, "b");
    await lab.on(host, "sh", "-c", 'cd "$0" && echo x >one && ln one two', folderOf("links", "b"));
    await call("POST", "storage-pools", { name: "b2", driver: "btrfs" });
    for (const [from, pool, links] of [
      ["b", "b2", "2"],
      ["b2", "d", "1"],
    ]) {
      const tasks = [{ volume_copy: { pool, name: "links", from: { pool: from }, move: true } }];
      const run = await expectToConverge(lab, tasks, options);
      expect(await lab.on(host, "stat", "-c%h", `${folderOf("links", pool)}/one`)).toBe(links);
      expect(warningsOf(run)).toEqual(links === "2" ? [] : [expect.stringContaining("hard links")]);
    }
  });

  test("a volume that a profile gives to an instance is renamed or refused, and never half renamed", async () => {
    await create("a");
    await call("POST", "profiles", { name: "p", devices: { a: { type: "disk", pool: "d", source: "a", path: "/a" } } });
    await lab.lxc(host, "profile", "add", "c1", "p");
    await lab.lxc(host, "config", "device", "add", "c1", "own", "disk", "pool=d", "source=a", "path=/own");
    const rename = (name, from) => [{ volume: { pool: "d", name, renamed_from: from } }];
    const sources = async () => {
      const { expanded_devices: devices } = await call("GET", "instances/c1");
      return [devices.a.source, devices.own.source];
    };
    if (host === "incus7-1") {
      expectRefusal(await lab.play("plan", rename("z", "a"), options), "a profile attaches it to instance c1");
      return;
    }
    // The server has repointed both devices by the time that it finds the new name's folder taken.
    await lab.on(host, "mkdir", "-p", `${folderOf("blocked")}/full`);
    expect((await lab.play("apply", rename("blocked", "a"), options)).exitCode).toBe(2);
    expect(await sources()).toEqual(["a", "a"]);
    await expectToConverge(lab, rename("z", "a"), options);
    expect(await sources()).toEqual(["z", "z"]);
  });
});

describe.each(HOSTS.slice(1))("an ISO on %s", (host) => {
  const { call, folderOf, options } = at(host);
  const iso = (pool, more) => [{ iso: { pool, name: "disc", src: "a.iso", replace: true, ...more } }];
  const using = (text) => ({ ...options, files: { "a.iso": text } });
  const contentIn = (pool) => lab.on(host, "head", "-c3", `${folderOf("disc.iso", pool)}/root.img`);

  test("must fit its project's limit, on a first import and on a replacement", async () => {
    await call("POST", "projects", { name: "small", config: { "limits.disk": "5MiB" } });
    const tasks = iso("d", { project: "small" });
    const megabytes = (amount) => using(Buffer.alloc(amount * 1e6, amount));
    expectRefusal(await lab.play("apply", tasks, megabytes(12)), "limits.disk of 5MiB");
    await expectToConverge(lab, tasks, megabytes(3));
    expectRefusal(await lab.play("apply", tasks, megabytes(12)), "limits.disk of 5MiB");
    expect(warningsOf(await expectToConverge(lab, tasks, megabytes(4)))).toEqual([
      expect.stringContaining("deleted first"),
    ]);
  });

  test.each(["d", "b"])("in pool %s outlives a failed upload, and a later failure names what is left", async (pool) => {
    await expectToConverge(lab, iso(pool), using("old"));
    const proxy = await daemonProxy(lab, host);
    const failing = (isDue) => {
      proxy.intercept(({ line }, { drop }) => line.startsWith("POST /1.0/storage-pools") && isDue() && drop());
      return startApply(lab, proxy, iso(pool), using("new")).done;
    };
    expectExit(await failing(() => true), 2);
    expect(await contentIn(pool)).toBe("old");
    const run = expectExit(await failing(() => proxy.requests.some(({ line }) => /^DELETE \S+disc$/.test(line))), 2);
    expect(await lastLine(run)).toMatch(new RegExp(`^Begun and not finished: .*volume ${pool}/disc is gone`));
    await expectToConverge(lab, iso(pool), using("new"));
    expect(await contentIn(pool)).toBe("new");
    expect((await call("GET", `storage-pools/${pool}/volumes/custom`)).join()).not.toContain("lxplay-");
  });

  test("is not touched by a second run while the first replaces it", async () => {
    const proxy = await daemonProxy(lab, host);
    const second = [];
    proxy.intercept(async ({ line }) => {
      if (/^(POST|DELETE) \/1.0\/storage-pools/.test(line))
        second.push(await startApply(lab, host, iso("d"), using("two")).done);
    });
    expectExit(await startApply(lab, proxy, iso("d"), using("one")).done, 0);
    expect(second.flatMap(errorsOf)).toEqual(Array(4).fill(expect.stringContaining("another run is importing")));
    expect(await contentIn("d")).toBe("one");
  });

  test("is copied, and the copy is moved", async () => {
    const copy = (pool, from, move) => ({ volume_copy: { pool, name: "twin", from, move } });
    await expectToConverge(lab, [copy("e", { pool: "d", name: "disc" })], options);
    await expectToConverge(lab, [copy("b", { pool: "e" }, true)], options);
  });
});
