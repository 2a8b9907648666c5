/** On a cluster, a name may mean another thing on each member. */
import { beforeAll, describe, expect, test } from "vitest";
import { report } from "../../src/report/index.js";
import { changesOf, errorsOf } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { applyUntil } from "../support/cut-off.js";
import { ask, flavourOf } from "../support/faults.js";
import { useLab } from "../support/lab.js";
import { review } from "../support/review.js";

describe.each([
  ["lxd1", "lxd2"],
  ["incus1", "incus2"],
  ["incus7-1", "incus7-2"],
])("a cluster of %s and %s", (here, there) => {
  const lab = useLab([here, there]);
  const options = { limit: here };
  const call = (member, method, path, body) => ask(lab, member, `${path}?target=${member}`, method, body);
  const pathOf = (name) => `storage-pools/p/volumes/custom/${name}`;
  const create = (member, name) => call(member, "POST", "storage-pools/p/volumes/custom", { name });
  const snapshot = (member, volume, name) => call(member, "POST", `${pathOf(volume)}/snapshots`, { name });
  const snapshotsOf = async (member, volume) =>
    (await call(member, "GET", `${pathOf(volume)}/snapshots`)).map((url) => /([^/?]+)(\?.*)?$/.exec(url)[1]);
  const folderOf = (name, project = "default") =>
    `/var/lib/${flavourOf(here)}/storage-pools/p/custom/${project}_${name}`;

  beforeAll(async () => {
    await lab.tool("lab", ["cluster", here, there]);
    const pools = [{ pool: { name: "{{ item }}", driver: "dir" }, loop: ["p", "q"] }];
    expectSuccess(await lab.play("apply", pools, options));
  });

  test("the snapshots of another member's volume are its own, beside a namesake on this one", async () => {
    for (const member of [here, there]) await create(member, "cache");
    await snapshot(here, "cache", "mine");
    await snapshot(there, "cache", "s0");
    const task = (more) => [{ snapshot: { pool: "p", volume: "cache", target: there, ...more } }];
    await expectToConverge(lab, task({ max_age: "1d" }), options);
    await expectToConverge(lab, task({ name: "s0", state: "restored" }), options);

    const saved = await review(lab, here, task({ name: "s0", state: "absent" }));
    await call(there, "DELETE", `${pathOf("cache")}/snapshots/s0`);
    await snapshot(there, "cache", "s0");
    expect(errorsOf(await saved.apply())).toEqual([expect.stringContaining("not the one that was reviewed")]);
    await expectToConverge(lab, task({ name: "s0", state: "absent" }), options);
    expect([await snapshotsOf(here, "cache"), await snapshotsOf(there, "cache")]).toEqual([["mine"], ["snap0"]]);
  });

  test("an unfinished copy that was snapshotted is not discarded", async () => {
    await create(here, "cut");
    const tasks = [{ volume_copy: { pool: "p", name: "cut", target: there, from: { target: here }, move: true } }];
    let isCopied = false;
    await applyUntil(
      lab,
      here,
      tasks,
      (line) => isCopied || ((isCopied = line.includes(`custom?target=${there}`)), false),
    );
    await snapshot(there, "cut", "precious");
    expect(errorsOf(await lab.play("apply", tasks, options))).toEqual([
      expect.stringContaining("source lacks (precious)"),
    ]);
  });

  test("a copy within one member and project takes that very volume", async () => {
    await ask(lab, here, "projects", "POST", { name: "shop" });
    for (const project of ["default", "shop"]) {
      for (const member of [here, there]) {
        await ask(lab, member, `storage-pools/p/volumes/custom?project=${project}`, "POST", { name: "same" });
        await lab.on(member, "sh", "-c", `echo ${project} ${member} >${folderOf("same", project)}/note`);
      }
    }
    const tasks = [
      { volume_copy: { pool: "p", project: "shop", name: "twin", from: { name: "same", target: there } } },
    ];
    await expectToConverge(lab, tasks, options);
    expect(await lab.on(there, "cat", `${folderOf("twin", "shop")}/note`)).toBe(`shop ${there}`);
  });

  test("a rename that would take a volume from a container on another member is refused", async () => {
    await lab.tool("lab", ["image", here]);
    for (const member of [here, there]) await create(member, "shared");
    await lab.lxc(here, "profile", "device", "add", "default", "shared", "disk", "pool=p", "source=shared", "path=/s");
    await lab.lxc(here, "init", "-q", "busybox", "c1", "-s", "p", "--target", here);
    const run = await lab.play(
      "plan",
      [{ volume: { pool: "p", name: "r", renamed_from: "shared", target: there } }],
      options,
    );
    expect(errorsOf(run)).toEqual([expect.stringContaining("instance c1 would lose the volume shared")]);
  });

  const moveToQ = (name) =>
    lab.play("apply", [{ volume_copy: { pool: "q", name, from: { pool: "p" }, move: true } }], options);

  test("the volume that holds another member's images is not moved", async () => {
    await create(there, "images");
    await lab.lxc(there, "config", "set", "storage.images_volume=p/images");
    expect(errorsOf(await moveToQ("images"))).toEqual([expect.stringContaining("the server's storage.images_volume")]);
    expect((await ask(lab, here, "storage-pools/q/volumes/custom")) ?? []).toEqual([]);
  });

  test("a move that fails after its copy says so in its last line", async () => {
    await create(there, "pinned");
    // A folder that something is mounted on can be neither renamed nor removed.
    await lab.on(there, "mount", "--bind", folderOf("pinned"), folderOf("pinned"));
    const run = await moveToQ("pinned");
    await lab.on(there, "umount", folderOf("pinned"));
    expect([run.exitCode, changesOf(run)]).toEqual([2, []]);
    const said = `volume q/pinned on ${there} exists, but not as planned`;
    expect((await report(run.json)).trim().split("\n").at(-1)).toContain(said);
  });

  if (here === "lxd1") return;

  test("a file on the host is that of the task's own member", async () => {
    for (const member of [here, there]) await lab.on(member, "sh", "-c", `printf %-9s ${member} >/var/lib/x.iso`);
    const play = (hosts) => ({
      hosts,
      tasks: [{ iso: { pool: "p", name: "x", src: "/var/lib/x.iso", remote_src: true, target: hosts } }],
    });
    await expectToConverge(lab, JSON.stringify([play(here), play(there)]));
    for (const member of [here, there])
      expect((await lab.on(member, "head", "-c9", `${folderOf("x.iso")}/root.img`)).trim()).toBe(member);
  });
});
