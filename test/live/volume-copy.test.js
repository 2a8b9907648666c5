import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { changesOf, errorsOf, workspace } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { applyUntil } from "../support/cut-off.js";
import { ask, flavourOf } from "../support/faults.js";
import { useLab } from "../support/lab.js";

const lab = useLab(["lxd1", "lxd2", "incus1", "incus2", "incus7-1", "incus7-2"]);

describe.each([
  ["lxd1", "lxd2"],
  ["incus1", "incus2"],
  ["incus7-1", "incus7-2"],
])("a cluster of %s and %s", (here, there) => {
  const flavour = flavourOf(here);
  const options = { limit: here };
  const lxc = (line) => lab.lxc(here, ...line.split(" "));
  const post = (path, body) =>
    lab.lxc(here, "query", "--wait", "-X", "POST", `/1.0/${path}`, "-d", JSON.stringify(body));
  const copy = (name, more) => [{ volume_copy: { pool: "a", name, ...more } }];
  const move = (name) => copy(name, { target: there, from: { target: here }, move: true });

  const disk = (name, pool, project) =>
    `/var/lib/${flavour}/storage-pools/${pool}/custom${name.includes("/") ? "-snapshots" : ""}/${project}_${name}/root.img`;
  const read = (member, name, pool = "a", project = "default") =>
    lab.on(member, "head", "-c", "8", disk(name, pool, project));
  const write = (member, name, text) =>
    lab.on(member, "sh", "-c", 'printf %-8s "$1" | dd of="$0" conv=notrunc', disk(name, "a", "default"), text);
  const snapshot = (volume, name, member = here) =>
    post(`storage-pools/a/volumes/custom/${volume}/snapshots?target=${member}`, { name });

  /** A block volume that holds `current.`, with a snapshot that holds `earlier.`. */
  async function createSource(name, member = here) {
    const config = { size: "1MiB", "user.note": "kept" };
    await post(`storage-pools/a/volumes/custom?target=${member}`, {
      name,
      description: "Mine",
      content_type: "block",
      config,
    });
    await write(member, name, "earlier.");
    await snapshot(name, "s0", member);
    await write(member, name, "current.");
  }

  /** `member:name` of the volumes and snapshots whose name starts so, and of any source that is parked. */
  async function listed(prefix, pool = "a", project = "default") {
    const list = (member, path) =>
      ask(lab, member, `storage-pools/${pool}/volumes/custom${path}&recursion=1&project=${project}`);
    const names = [];
    for (const { name, location } of await list(here, "?")) {
      if (name.includes("/") || !(name.startsWith(prefix) || name.startsWith("lxplay-"))) continue;
      const snapshots = await list(location, `/${name}/snapshots?target=${location}`);
      names.push(`${location}:${name}`, ...snapshots.map((one) => `${location}:${name}/${one.name.split("/").at(-1)}`));
    }
    return names.sort();
  }

  beforeAll(async () => {
    await lab.tool("lab", ["cluster", here, there]);
    for (const [pool, driver] of [
      ["a", "dir"],
      ["b", "btrfs"],
    ]) {
      for (const member of [here, there]) await lxc(`storage create ${pool} ${driver} --target ${member}`);
      await lxc(`storage create ${pool} ${driver}`);
    }
    await lxc("storage set b volume.snapshots.expiry=1d");
    await lxc("project create shop");
  });

  test("a block volume moves to another member and back with its bytes, config and snapshots", async () => {
    await createSource("db");
    for (const member of [there, here]) {
      await expectToConverge(lab, copy("db", { target: member, from: {}, move: true }), options);
      expect(await listed("db")).toEqual([`${member}:db`, `${member}:db/s0`]);
      expect([await read(member, "db"), await read(member, "db/s0")]).toEqual(["current.", "earlier."]);
      expect(await lab.query(here, "storage-pools/a/volumes/custom/db")).toMatchObject({
        description: "Mine",
        content_type: "block",
        config: { size: "1MiB", "user.note": "kept" },
      });
    }
  });

  test("a copy to another pool, project and member gains what the plan shows, and is never refreshed", async () => {
    await createSource("app", there);
    const tasks = [
      ...copy("app", { pool: "b", project: "shop", target: here, from: { pool: "a", project: "default" } }),
      ...copy("app-bare", { from: { name: "app" }, volume_only: true }),
    ];
    const [change] = changesOf(await expectToConverge(lab, tasks, options));
    const { config } = await lab.query(here, "storage-pools/b/volumes/custom/app?project=shop");
    expect([change.after.config["snapshots.expiry"], config["snapshots.expiry"]]).toEqual(["1d", "1d"]);
    expect(await listed("app", "b", "shop")).toEqual([`${here}:app`, `${here}:app/s0`]);
    expect(await listed("app")).toEqual([`${there}:app`, `${there}:app-bare`, `${there}:app/s0`]);

    await write(there, "app", "changed.");
    expect(changesOf(expectSuccess(await lab.play("apply", tasks, options)))).toEqual([]);
    expect([await read(here, "app", "b", "shop"), await read(there, "app-bare")]).toEqual(["current.", "current."]);
  });

  test("a move within a project takes that project's volume, not its namesake in the default one", async () => {
    const note = (project) => `/var/lib/${flavour}/storage-pools/a/custom/${project}_same/note`;
    for (const project of ["default", "shop"]) {
      await lxc(`storage volume create a same --target ${here} --project ${project}`);
      await lab.on(here, "sh", "-c", `echo ${project} >${note(project)}`);
    }
    const tasks = copy("same", { project: "shop", target: there, from: { target: here }, move: true });
    await expectToConverge(lab, tasks, options);
    expect(await lab.on(there, "cat", note("shop"))).toBe("shop");
    expect([await listed("same"), await listed("same", "a", "shop")]).toEqual([[`${here}:same`], [`${there}:same`]]);
  });

  test("a file system moves between pools, and later tasks find its snapshots on the other member", async () => {
    await lxc(`storage volume create a files --target ${there}`);
    await lab.on(there, "sh", "-c", `echo hello >/var/lib/${flavour}/storage-pools/a/custom/default_files/note`);
    await snapshot("files", "s0", there);
    const kept = { snapshot: { pool: "b", volume: "files", name: "s0" } };
    const apply = await expectToConverge(
      lab,
      [...copy("files", { pool: "b", from: { pool: "a" }, move: true }), kept],
      options,
    );
    expect(changesOf(apply).map(({ action }) => action)).toEqual(["move"]);
    expect(await lab.on(there, "cat", `/var/lib/${flavour}/storage-pools/b/custom/default_files/note`)).toBe("hello");
    expect(await listed("files")).toEqual([]);
  });

  test("an unrelated volume at the target is left alone, and so is the source", async () => {
    for (const member of [here, there]) await createSource("twin", member);
    const run = await lab.play("apply", move("twin"), options);
    expect([run.exitCode, errorsOf(run)]).toEqual([2, [expect.stringContaining("is not lxplay's copy")]]);
    expect(await listed("twin")).toHaveLength(4);
  });

  // Incus 6 sends the same requests as Incus 7.
  if (here === "incus1") return;

  test("a move that is killed before any of its writes is finished, with what the source gained meanwhile", async () => {
    let number = 2;
    for (; ; number++) {
      const name = `cut${number}`;
      await createSource(name);
      if (!(await applyUntil(lab, here, move(name), (_, sent) => sent === number))) break;
      const isStillThere = (await listed(name)).includes(`${here}:${name}`);
      if (isStillThere) await write(here, name, "changed.").then(() => snapshot(name, "s1"));
      await expectToConverge(lab, move(name), options);
      expect(await listed(name)).toEqual(
        ["", "/s0", ...(isStillThere ? ["/s1"] : [])].map((end) => `${there}:${name}${end}`),
      );
      expect(await read(there, name)).toBe(isStillThere ? "changed." : "current.");
    }
    expect(number).toBe(flavour === "lxd" ? 7 : 6);
  });

  test("a copy that the server is still making is waited for and made anew", async () => {
    await lxc(`storage volume create a slow --target ${here}`);
    const file = (name) => `/var/lib/${flavour}/storage-pools/a/custom/default_${name}/bulk`;
    await lab.on(here, "sh", "-c", `head -c 3M /dev/urandom >${file("slow")}`);
    await lxc("storage set a rsync.bwlimit=1000kB");
    const tasks = copy("slow-copy", { from: { name: "slow" } });
    await applyUntil(lab, here, tasks, (line) => line.startsWith("POST"), { isSent: true });
    await expect.poll(() => listed("slow-copy"), { timeout: 30_000 }).toHaveLength(1);
    await lxc("storage unset a rsync.bwlimit");
    const [change] = changesOf(expectSuccess(await lab.play("apply", tasks, options)));
    expect(change.notes).toContain("discards the unfinished copy of an earlier run");
    await lab.on(here, "cmp", file("slow"), file("slow-copy"));
  });

  test("a target that a daemon left half filled is never taken for the copy", async () => {
    await createSource("half");
    const id = "storage-pools/a/volumes/custom/half";
    const attempt = "user.lxplay.copy.attempt";
    const config = {
      size: "1MiB",
      [attempt]: "1f",
      "user.lxplay.copy": `1 moving ${id}?target=${here} ${id}?target=${there}`,
    };
    await post(`storage-pools/a/volumes/custom?target=${there}`, { name: "half", content_type: "block", config });
    await lxc(`storage volume set a half ${attempt}=1f --target ${here}`);
    await expectToConverge(lab, move("half"), options);
    expect([await listed("half"), await read(there, "half")]).toEqual([
      [`${there}:half`, `${there}:half/s0`],
      "current.",
    ]);
  });

  if (flavour === "lxd") return;

  test("an ISO is imported and copied to another pool in one run", async () => {
    const imported = { iso: { pool: "a", name: "disc", src: "a.iso" } };
    const tasks = [imported, ...copy("disc", { pool: "b", from: { pool: "a" } })];
    await expectToConverge(lab, tasks, { ...options, files: { "a.iso": "an image" } });
    expect(await read(here, "disc.iso", "b")).toBe("an image");
  });

  test("an ISO that is moved, even by a run that is killed, is still known by its hash", async () => {
    const src = join(workspace({ "a.iso": Buffer.concat([Buffer.from("an image"), randomBytes(100_000)]) }), "a.iso");
    let number = 2;
    for (; ; number++) {
      const name = `cd${number}`;
      const imported = (target) => ({ iso: { pool: "a", name, src, target } });
      const tasks = copy(name, { target: here, from: { target: there }, move: true });
      expectSuccess(await lab.play("apply", [imported(there)], options));
      if (!(await applyUntil(lab, here, tasks, (_, sent) => sent === number))) break;
      const apply = await expectToConverge(lab, [...tasks, imported(here)], options);
      expect(apply.json.hosts[here].tasks[1]).toMatchObject({ status: "ok", warnings: [] });
      expect([await listed(name), await read(here, `${name}.iso`)]).toEqual([[`${here}:${name}`], "an image"]);
    }
    expect(number).toBe(5);
  });
});
