import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { changesOf, errorsOf, lxplay } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { flavourOf } from "../support/faults.js";
import { useLab } from "../support/lab.js";

const HOSTS = ["lxd1", "incus1", "incus7-1"];
const DAY = 24 * 60 * 60 * 1000;
const EVERY_MINUTE = {
  schedule: "* * * * *",
  expiry: "1d",
  pattern: "auto-{{ creation_date|date:'Mon-2006.002-1504'|lower }}-{{ creation_date.Month.String }}-%d",
};

const lab = useLab(HOSTS);
const onEach = (work) => Promise.all(HOSTS.map(work));
const volume = (name, more) => ({ volume: { pool: "p", name, ...more } });
const snapshot = (name, more) => ({ snapshot: { pool: "p", volume: name, ...more } });
const converge = (tasks) => expectToConverge(lab, tasks);
const apply = async (tasks) => expectSuccess(await lab.play("apply", tasks));
const volumeCommand = (host, verb, ...args) => lab.lxc(host, "storage", "volume", verb, "p", ...args);

/** By name. */
async function snapshotsOf(host, name) {
  const list = await lab.query(host, `storage-pools/p/volumes/custom/${name}/snapshots?recursion=1`);
  return Object.fromEntries(list.map((one) => [one.name.split("/").at(-1), one]));
}
const namesOf = async (...args) => Object.keys(await snapshotsOf(...args));

/** The client's two dialects have no common command for this. */
function takeByHand(host, name, snapshotName) {
  const path = `/1.0/storage-pools/p/volumes/custom/${name}/snapshots`;
  return lab.lxc(host, "query", "--wait", "-X", "POST", "-d", JSON.stringify({ name: snapshotName }), path);
}

// The schedule starts first, so that its minute passes while the other tests run.
beforeAll(async () => {
  const config = Object.fromEntries(Object.entries(EVERY_MINUTE).map(([key, value]) => [`snapshots.${key}`, value]));
  await apply([{ pool: { name: "p", driver: "dir" } }, volume("timed", { config })]);
});

test("a named snapshot is taken, changed and deleted", async () => {
  const task = (more) => snapshot("named", { name: "v1", ...more });
  const expectStored = (description, days) =>
    onEach(async (host) => {
      const { v1 } = await snapshotsOf(host, "named");
      expect(v1.description).toMatch(new RegExp(`^${description} \\[lxplay/1 snapshot=v1 taken=`));
      const left = Math.max(0, Date.parse(v1.expires_at ?? 0) - Date.now());
      expect(Math.round(left / DAY)).toBe(days);
    });

  await converge([volume("named", { description: "Orders", config: { "snapshots.expiry": "3d" } }), task()]);
  await expectStored("Orders", 3);
  await converge([task({ expiry: "2w" }), task({ description: "Kept" })]);
  await expectStored("Kept", 14);
  await converge([task({ expiry: "never" })]);
  await expectStored("Kept", 0);
  await converge([task({ state: "absent" })]);
  expect(await onEach((host) => namesOf(host, "named"))).toEqual(HOSTS.map(() => []));
});

test("max_age and keep leave other snapshots alone", async () => {
  await apply([volume("aged", { config: { "snapshots.pattern": "n%d", "snapshots.expiry": "1d" } })]);
  await onEach((host) => takeByHand(host, "aged", "n4"));
  await converge([snapshot("aged", { max_age: "1H", keep: 2, expiry: "never" })]);
  const always = snapshot("aged", { max_age: "0S", keep: 2, expiry: "never" });
  await apply([always, always]);
  await onEach(async (host) => {
    const stored = await snapshotsOf(host, "aged");
    expect(Object.keys(stored)).toEqual(["n4", "n6", "n7"]);
    expect(stored.n7.expires_at ?? "0001").toMatch(/^0001/);
  });
});

describe("restoring", () => {
  const FILE = "/var/lib/$d/storage-pools/p/custom/default_data/file";
  const inVolume = (host, script) => lab.on(host, "sh", "-c", `d=${flavourOf(host)}; ${script}`);
  const write = (text) => onEach((host) => inVolume(host, `echo ${text} >${FILE}`));
  const expectData = async (text) =>
    expect(await onEach((host) => inVolume(host, `cat ${FILE}`))).toEqual(HOSTS.map(() => text));
  const restored = (more) => [snapshot("data", { name: "good", state: "restored", ...more })];

  test("brings the bytes back once, and again only if forced or from a new snapshot", async () => {
    await apply([volume("data", { description: "Mine", config: { "user.keep": "yes" } })]);
    await write("first");
    await onEach((host) => takeByHand(host, "data", "good"));
    await write("broken");
    await converge(restored());
    await expectData("first");

    await write("newer");
    expect(changesOf(await apply(restored()))).toEqual([]);
    await expectData("newer");
    await apply(restored({ force: true }));
    await expectData("first");

    await write("second");
    await apply([snapshot("data", { name: "good", state: "absent" })]);
    await onEach((host) => takeByHand(host, "data", "good"));
    await write("broken");
    await converge(restored());
    await expectData("second");
    await onEach(async (host) => {
      const stored = await lab.query(host, "storage-pools/p/volumes/custom/data");
      expect(stored).toMatchObject({ description: "Mine", config: { "user.keep": "yes" } });
    });
  });

  test("is refused in the plan under a running instance", async () => {
    await lab.tool("lab", ["image", ...HOSTS]);
    await apply([volume("busy"), snapshot("busy", { name: "good" })]);
    await onEach(async (host) => {
      await lab.lxc(host, "launch", "busybox", "c1", "-s", "p");
      await volumeCommand(host, "attach", "busy", "c1", "busy", "/mnt");
    });
    const run = await lab.play("plan", [snapshot("busy", { name: "good", state: "restored" })]);
    expect(run.exitCode).toBe(2);
    expect(errorsOf(run)).toEqual(HOSTS.map(() => expect.stringContaining("running instance c1")));
  });
});

test("the example playbook converges", async () => {
  const playbook = readFileSync(new URL("../../playbooks/snapshots.yml", import.meta.url), "utf8");
  await expectToConverge(lab, playbook, { args: ["-e", "roll_back=true"] });
});

test.each(HOSTS)("a scheduled snapshot on %s gets the name that the preview gave", async (host) => {
  const first = async () => Object.entries(await snapshotsOf(host, "timed"))[0];
  const [name, stored] = await vi.waitUntil(first, { timeout: 130_000, interval: 2000 });
  // LXD 5.0.2 keeps no time of creation, but the expiry tells it.
  const minuteBefore = new Date(Date.parse(stored.expires_at) - DAY - 60_000).toISOString();
  const flags = Object.entries({ ...EVERY_MINUTE, from: minuteBefore, format: "json" });
  const { json } = await lxplay(["snapshots", ...flags.flatMap(([flag, value]) => [`--${flag}`, value])]);
  expect(name).toBe(json.snapshots[0].name);
});
