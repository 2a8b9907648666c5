import { describe, expect, test } from "vitest";
import { changesOf, errorsOf, workspace } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { fingerprintOf, metadata, splitImage, tarball, unifiedImage } from "../support/images.js";
import { EVERY_SERVER, useLab } from "../support/lab.js";

const images = (...all) => all.map((image) => ({ image }));

/** What the server has: the aliases of each image, by its fingerprint. */
async function held(lab, host, project = "default") {
  const list = await lab.query(host, `images?recursion=1&project=${project}`);
  return Object.fromEntries(list.map(({ fingerprint, aliases }) => [fingerprint, aliases.map((a) => a.name).sort()]));
}

describe("on hosts that have no pool", () => {
  const lab = useLab(EVERY_SERVER);
  const expectToHold = async (expected, project) => {
    for (const host of EVERY_SERVER) expect(await held(lab, host, project), host).toEqual(expected);
  };

  test("files are imported, named twice, replaced and deleted", async () => {
    const [old, fresh, [meta, rootfs]] = [
      unifiedImage("old", "--gzip"),
      unifiedImage("new", "--xz"),
      splitImage("two"),
    ];
    const disk = Buffer.concat([Buffer.from("QFI\xfb", "latin1"), Buffer.alloc(1000)]);
    const files = { "files/old.tgz": old, "new.txz": fresh, "méta 1.tgz": meta, "root.tgz": rootfs, disk };
    const [OLD, NEW, TWO, VM] = [[old], [fresh], [meta, rootfs], [meta, disk]].map((all) => fingerprintOf(...all));
    const first = images(
      { alias: "base", src: "old.tgz", description: "The first" },
      { alias: "os/1.0/é%20#x", src: "old.tgz" },
      { alias: "two", src: ["méta 1.tgz", "root.tgz"], public: true },
      { alias: "vm", src: ["méta 1.tgz", "disk"] },
    );
    const applied = await expectToConverge(lab, first, { files });
    expect(changesOf(applied, "lxd1").filter(({ kind }) => kind === "image")).toHaveLength(3);
    await expectToHold({ [OLD]: ["base", "os/1.0/é%20#x"], [TWO]: ["two"], [VM]: ["vm"] });
    for (const host of EVERY_SERVER) {
      expect(await lab.query(host, `images/${TWO}`)).toMatchObject({ public: true, type: "container" });
      expect(await lab.query(host, `images/${VM}`)).toMatchObject({ public: false, type: "virtual-machine" });
    }

    const refused = await lab.play("apply", images({ alias: "base", src: "new.txz" }), { files });
    expect(errorsOf(refused)).toEqual(EVERY_SERVER.map(() => expect.stringContaining("replace: true")));
    const second = images(
      { alias: "base", src: "new.txz", replace: true },
      { alias: "two", fingerprint: TWO.slice(0, 12), public: false },
      { alias: "again", fingerprint: TWO },
      { alias: "vm", state: "absent" },
    );
    await expectToConverge(lab, second, { files });
    await expectToHold({ [OLD]: ["os/1.0/é%20#x"], [NEW]: ["base"], [TWO]: ["again", "two"] });
    for (const host of EVERY_SERVER) {
      expect((await lab.query(host, "images/aliases/base")).description).toBe("The first");
      expect(await lab.query(host, `images/${TWO}`)).toMatchObject({
        public: false,
        properties: { description: "two" },
      });
    }

    const absent = ["os/1.0/é%20#x", "base", "two"].map((alias) => ({ alias, state: "absent" }));
    await expectToConverge(lab, images(...absent, { fingerprint: TWO, state: "absent" }));
    await expectToHold({});
  });

  test("an image that only the server finds damaged is blamed on its file, and leaves nothing", async () => {
    const bad = tarball({ "metadata.yaml": "architecture: pdp11\ncreation_date: 1\n", "rootfs/a": "" });
    const run = await lab.play("apply", images({ alias: "bad", src: "bad.tar" }), { files: { "bad.tar": bad } });
    expect(errorsOf(run)).toEqual(EVERY_SERVER.map(() => expect.stringMatching(/could not import bad.tar: .*pdp11/)));
    await expectToHold({});
    for (const host of EVERY_SERVER) expect(await lab.on(host, "sh", "-c", "ls -A /var/lib/*/images")).toBe("");
  });

  test("a project has its own images or shares the default's, and only its own keep it from being deleted", async () => {
    const file = tarball({ ...metadata("p"), "rootfs/a": "" });
    const files = { "a.tar": file };
    const tasks = [
      { project: { name: "own" } },
      { project: { name: "shared", config: { "features.images": "false" } } },
      ...images({ alias: "a", src: "a.tar", project: "own" }, { alias: "b", src: "a.tar", project: "shared" }),
    ];
    await expectToConverge(lab, tasks, { files });
    await expectToHold({ [fingerprintOf(file)]: ["a"] }, "own");
    await expectToHold({ [fingerprintOf(file)]: ["b"] });

    const [own, shared] = ["own", "shared"].map((name) => ({ project: { name, state: "absent" } }));
    expect(errorsOf(await lab.play("plan", [own]))).toEqual(
      EVERY_SERVER.map(() => expect.stringMatching(/holds image/)),
    );
    await expectToConverge(lab, [shared, ...images({ alias: "a", project: "own", state: "absent" }), own]);
    await expectToHold({ [fingerprintOf(file)]: ["b"] });
  });

  test("an export plans as no change, and brings the image back from its file", async () => {
    const { stdout: playbook } = expectSuccess(await lab.lxplay(["export", "-i", lab.inventory]));
    expect(changesOf(expectSuccess(await lab.play("plan", playbook)))).toEqual([]);
    for (const host of EVERY_SERVER) await lab.lxc(host, "image", "delete", "b");
    const file = tarball({ ...metadata("p"), "rootfs/a": "" });
    await expectToConverge(lab, playbook, { args: ["-e", `image_b_src=${workspace({ f: file })}/f`] });
    await expectToHold({ [fingerprintOf(file)]: ["b"] });
  });
});

describe("on a cluster", () => {
  const members = ["incus1", "incus2"];
  const lab = useLab(members);

  test("an image is uploaded once, every member has it, and an instance on another member is snapshotted", async () => {
    await lab.tool("lab", ["cluster", ...members]);
    const file = unifiedImage("all");
    const applied = await expectToConverge(lab, images({ alias: "a", src: "a.tar" }), { files: { "a.tar": file } });
    expect(changesOf(applied).map(({ kind }) => kind)).toEqual(["image", "image_alias"]);
    for (const host of members) expect(await lab.on(host, "ls", "/var/lib/incus/images")).toBe(fingerprintOf(file));

    const instance = {
      name: "c",
      image: "a",
      target: "incus2",
      state: "stopped",
      devices: { root: { type: "disk", path: "/", pool: "p" } },
    };
    const snapshots = ["present", "restored"].map((state) => ({ snapshot: { instance: "c", name: "s", state } }));
    await expectToConverge(lab, [{ pool: { name: "p", driver: "dir" } }, { instance }], { limit: "incus1" });
    await expectToConverge(lab, snapshots, { limit: "incus1" });
    expect(await lab.query("incus2", "instances/c/snapshots")).toEqual(["/1.0/instances/c/snapshots/s"]);

    await expectToConverge(lab, images({ alias: "a", state: "absent" }), { limit: "incus2" });
    for (const host of members) expect(await lab.on(host, "ls", "/var/lib/incus/images")).toBe("");
  });
});
