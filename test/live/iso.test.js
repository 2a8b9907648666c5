import { createHash, randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { changesOf, errorsOf, warningsOf, workspace } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { applyUntil } from "../support/cut-off.js";
import { useLab } from "../support/lab.js";

const lab = useLab(["incus1", "incus2", "lxd1"]);
const [OLD, NEW] = [randomBytes(3_000_001), randomBytes(3_000_001)];
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

const task = (name, more) => [{ iso: { pool: "p", name, src: "a.iso", ...more } }];
const using = (bytes, limit = "incus1") => ({ limit, files: { "files/a.iso": bytes } });
const volumeOf = (name, host = "incus1") =>
  lab.query(host, `storage-pools/p/volumes/custom/${encodeURIComponent(name)}`);
const volumeNames = async () =>
  (await lab.query("incus1", "storage-pools/p/volumes/custom?recursion=1")).map(({ name }) => name);
const ownKeys = async () =>
  Object.keys((await lab.query("incus1", "projects/default")).config).filter((key) => key.startsWith("user."));

/** The server pads the file to a whole block. */
async function expectToHold(name, bytes, { host = "incus1", text = "" } = {}) {
  const disk = `/var/lib/incus/storage-pools/p/custom/default_${name}.iso/root.img`;
  const sum = await lab.on(host, "sh", "-c", `head -c ${bytes.length} "$0" | sha256sum`, disk);
  expect(sum.slice(0, 64)).toBe(sha256(bytes));
  expect((await volumeOf(name, host)).description).toBe(`${text} [lxplay/1 sha256=${sha256(bytes)}]`.trim());
}

beforeAll(() =>
  Promise.all(["incus1", "incus2", "lxd1"].map((host) => lab.lxc(host, "storage", "create", "p", "dir"))),
);

test("an ISO is imported on two hosts, described, replaced and deleted", async () => {
  const name = "déjà vu 光盘 100%";
  await expectToConverge(lab, task(name), using(OLD, "incus*"));
  for (const host of ["incus1", "incus2"]) await expectToHold(name, OLD, { host });
  await expectToConverge(lab, task(name, { description: "Mine" }), using(OLD));

  const refused = await lab.play("apply", task(name), using(NEW));
  expect([refused.exitCode, errorsOf(refused)]).toEqual([2, [expect.stringContaining("replace: true")]]);
  await expectToHold(name, OLD, { text: "Mine" });
  await expectToConverge(lab, task(name, { replace: true }), using(NEW));
  await expectToHold(name, NEW, { text: "Mine" });
  expect(await ownKeys()).toEqual([]);

  await expectToConverge(lab, task(name, { state: "absent" }), { limit: "incus1" });
  expect(await volumeNames()).not.toContain(name);
});

test("a server without ISO volumes is refused in the plan", async () => {
  const plan = await lab.play("plan", task("old"), using(OLD, "lxd1"));
  expect(errorsOf(plan)).toEqual([expect.stringMatching(/LXD 5.0.2 has no ISO volumes.*LXD 5.16/)]);
});

test("one that was imported by hand passes by its size, with a warning", async () => {
  await lab.lxc("incus1", "storage", "volume", "import", "-q", "p", join(workspace({ "h.iso": OLD }), "h.iso"), "hand");
  const run = expectSuccess(await lab.play("apply", task("hand"), using(NEW)));
  expect([changesOf(run), warningsOf(run)]).toEqual([[], [expect.stringContaining("no recorded hash")]]);
  expect((await lab.play("apply", task("hand"), using(NEW.subarray(1)))).exitCode).toBe(2);
});

test("a pool that fills fails the task in the server's words, and a rerun imports", async () => {
  const folder = "/var/lib/incus/storage-pools/p/custom";
  await lab.on("incus1", "mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", folder);
  const run = await lab.play("apply", task("full"), using(OLD)).finally(() => lab.on("incus1", "umount", folder));
  expect([run.exitCode, errorsOf(run)]).toEqual([2, [expect.stringMatching(/no space left/i)]]);
  expect(await ownKeys()).toEqual([]);
  await expectToConverge(lab, task("full"), using(OLD));
  await expectToHold("full", OLD);
});

describe("remote_src", () => {
  const onHost = () => join(workspace({ "it's.iso": OLD }), "it's.iso");

  test("is imported by the host's client, and replaced when it changes", async () => {
    const src = onHost();
    await expectToConverge(lab, task("-there", { src, remote_src: true }), { limit: "incus1" });
    await expectToHold("-there", OLD);
    writeFileSync(src, NEW);
    await expectToConverge(lab, task("-there", { src, remote_src: true, replace: true }), { limit: "incus1" });
    await expectToHold("-there", NEW);
  });

  test("is relayed where the client does not work", async () => {
    await lab.on("incus2", "ln", "-s", "/bin/false", "/usr/local/sbin/incus");
    await expectToConverge(lab, task("relayed", { src: onHost(), remote_src: true }), { limit: "incus2" });
    await expectToHold("relayed", OLD, { host: "incus2" });
  });
});

test("a url is verified before anything is deleted, and is not fetched again", async () => {
  const root = workspace({ "old.iso": OLD, "new.iso": NEW });
  const server = lab.run(["busybox", "httpd", "-f", "-p", "127.0.0.1:8080", "-h", root]);
  const stop = () =>
    lab.run(["sh", "-c", "kill $(ss -Hltnp 'sport = :8080' | grep -oP '(?<=pid=)\\d+')"]).then(() => server);
  onTestFinished(stop);
  await expect
    .poll(async () => (await lab.run(["ss", "-Hltn", "sport = :8080"])).stdout, { timeout: 30_000 })
    .not.toBe("");
  const from = (file, bytes) =>
    task("web", {
      src: undefined,
      url: `http://me:hunter2@127.0.0.1:8080/${file}`,
      checksum: `sha256:${sha256(bytes)}`,
      replace: true,
    });

  const first = await expectToConverge(lab, from("old.iso", OLD), { limit: "incus1" });
  const wrong = await lab.play("apply", from("new.iso", Buffer.from("other")), { limit: "incus1" });
  expect(errorsOf(wrong)).toEqual([expect.stringContaining("does not match the checksum")]);
  expect([first, wrong].flatMap(({ stdout, stderr }) => [stdout, stderr]).join()).not.toContain("hunter2");
  await expectToHold("web", OLD);
  await stop();
  expect(changesOf(expectSuccess(await lab.play("apply", from("old.iso", OLD), { limit: "incus1" })))).toEqual([]);
});

describe("a run that is killed", () => {
  const replace = task("cut", { replace: true });

  test("during its upload leaves no volume", async () => {
    const isUpload = (line) => line.startsWith("POST /1.0/storage-pools");
    expect(await applyUntil(lab, "incus1", task("short"), isUpload, { ...using(OLD), isSent: true })).toBe(true);
    expect(await volumeNames()).not.toContain("short");
    await expectToConverge(lab, task("short"), using(OLD));
    await expectToHold("short", OLD);
  });

  test("before any write of a replacement is finished by the next, description and all", async () => {
    expectSuccess(await lab.play("apply", task("cut", { description: "Mine" }), using(OLD)));
    let write = 2;
    for (; ; write++) {
      const bytes = write % 2 ? OLD : NEW;
      if (!(await applyUntil(lab, "incus1", replace, (_, number) => number === write, using(bytes)))) break;
      expect(warningsOf(expectSuccess(await lab.play("apply", replace, using(bytes))))).toEqual([]);
      await expectToHold("cut", bytes, { text: "Mine" });
      expect([await ownKeys(), await lab.query("incus1", "profiles")]).toEqual([[], ["/1.0/profiles/default"]]);
    }
    expect(write).toBe(10);
  });
});
