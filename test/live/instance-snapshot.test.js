import { beforeAll, expect, test } from "vitest";
import { changesOf, errorsOf } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { EVERY_SERVER as HOSTS, useLab } from "../support/lab.js";

const DAY = 24 * 60 * 60 * 1000;

const lab = useLab(HOSTS);
const onEach = (work) => Promise.all(HOSTS.map(work));
const sh = (host, script) => lab.on(host, "sh", "-ec", script);
const snapshot = (instance, more) => ({ snapshot: { instance, ...more } });
const takeByHand = (host, instance, name) =>
  lab.lxc(
    host,
    "query",
    "--wait",
    "-X",
    "POST",
    "-d",
    JSON.stringify({ name }),
    `/1.0/instances/${instance}/snapshots`,
  );

async function snapshotsOf(host, instance) {
  const list = await lab.query(host, `instances/${instance}/snapshots?recursion=1`);
  return Object.fromEntries(list.map((one) => [one.name, one]));
}

async function expectNames(instance, names) {
  for (const host of HOSTS) expect(Object.keys(await snapshotsOf(host, instance)).sort(), host).toEqual(names);
}

async function ownKeys(host, path) {
  return Object.keys((await lab.query(host, path)).config).filter((key) => key.startsWith("user.lxplay."));
}

beforeAll(async () => {
  await lab.tool("lab", ["image", ...HOSTS]);
  const setUp = `lxc storage create p dir
    lxc profile device add default root disk path=/ pool=p
    lxc profile set default snapshots.expiry=3d snapshots.pattern=daily-%d
    lxc init -q --empty kept; lxc init -q --empty named; lxc launch -q busybox live`;
  await onEach((host) => sh(host, setUp));
});

test("a named snapshot is taken with its profile's expiry, changed and deleted", async () => {
  await expectToConverge(lab, [snapshot("named", { name: "a" }), snapshot("named", { name: "b", expiry: "never" })]);
  for (const host of HOSTS) {
    const { a, b } = await snapshotsOf(host, "named");
    expect((Date.parse(a.expires_at) - Date.parse(a.created_at)) / DAY).toBeCloseTo(3, 2);
    expect(b.expires_at).toMatch(/^0001-/);
    expect(await ownKeys(host, "instances/named")).toEqual([]);
  }
  await expectToConverge(lab, [
    snapshot("named", { name: "a", expiry: "never" }),
    snapshot("named", { name: "b", expiry: "1w" }),
  ]);
  for (const host of HOSTS) {
    const { a, b } = await snapshotsOf(host, "named");
    expect(a.expires_at).toMatch(/^0001-/);
    expect((Date.parse(b.expires_at) - Date.parse(b.created_at)) / DAY).toBeCloseTo(7, 2);
  }
  await expectToConverge(lab, [snapshot("named", { name: "a", state: "absent" })]);
  await expectNames("named", ["b"]);
});

test("keep prunes only what lxplay took, and the preview goes on from what there is", async () => {
  await onEach((host) => takeByHand(host, "kept", "daily-0"));
  await expectToConverge(lab, [snapshot("kept", { max_age: "1d" }), snapshot("kept", { name: "last" })]);
  await expectNames("kept", ["daily-0", "daily-1", "last"]);

  await onEach((host) => lab.lxc(host, "profile", "set", "default", "snapshots.schedule=@startup, 0 6 * * *"));
  const flags = ["-i", lab.inventory, "-l", "lxd1", "--count", "1", "--format", "json"];
  const { json } = expectSuccess(await lab.lxplay(["snapshots", "--instance", "kept", ...flags]));
  await onEach((host) => lab.lxc(host, "profile", "unset", "default", "snapshots.schedule"));
  expect(json.snapshots).toMatchObject([{ name: "daily-2", at: expect.stringContaining("T06:00") }]);
  expect(json.warnings).toEqual([expect.stringContaining("kept is stopped"), expect.stringContaining("at each start")]);

  await expectToConverge(lab, [snapshot("kept", { keep: 1 })]);
  await expectNames("kept", ["daily-0", "last"]);
});

test("a restore brings back files, config and devices, once, and restarts the instance", async () => {
  const note = (host) => lab.lxc(host, "exec", "live", "--", "cat", "/root/note");
  const write = (text) => `lxc exec live -- sh -c 'echo ${text} >/root/note'; lxc config set live user.note=${text}`;
  await onEach((host) => sh(host, write("old")));
  expectSuccess(await lab.play("apply", [snapshot("live", { name: "good" })]));
  const describe = `lxc query -X PATCH -d '{"description": "Mine"}' /1.0/instances/live`;
  await onEach((host) => sh(host, `${write("new")}; lxc config device add live gap none; ${describe}`));

  const restore = (more) => [snapshot("live", { name: "good", state: "restored", ...more })];
  const applied = await expectToConverge(lab, restore());
  expect(changesOf(applied, "lxd1")).toMatchObject([
    {
      action: "restore",
      after: { config: { "user.note": "old" } },
      destroys: [{ kind: "data", id: "instances/live" }],
    },
  ]);
  for (const host of HOSTS) {
    const instance = await lab.query(host, "instances/live");
    expect(instance).toMatchObject({ status: "Running", description: "Mine", config: { "user.note": "old" } });
    expect([await note(host), instance.devices]).toEqual(["old", {}]);
    expect(await ownKeys(host, "instances/live")).toEqual(["user.lxplay.restored"]);
    expect(await ownKeys(host, "projects/default")).toEqual([]);
  }

  await onEach((host) => sh(host, write("since")));
  expect(changesOf(expectSuccess(await lab.play("apply", restore())))).toEqual([]);
  expect(await note("incus1")).toBe("since");
  expectSuccess(await lab.play("apply", restore({ force: true }), { limit: "incus1" }));
  expect(await note("incus1")).toBe("old");
});

test("a restore after which the instance does not start is not repeated", async () => {
  await onEach((host) => lab.lxc(host, "config", "set", "live", "raw.lxc=lxc.hook.pre-start=/bin/false"));
  await onEach((host) => takeByHand(host, "live", "broken"));
  const tasks = [snapshot("live", { name: "broken", state: "restored" })];
  const all = (text) => HOSTS.map(() => expect.stringContaining(text));
  expect(errorsOf(await lab.play("apply", tasks))).toEqual(all("its data may be rolled back"));
  expect(errorsOf(await lab.play("apply", tasks))).toEqual(all("was cut off or failed"));
  for (const host of HOSTS) expect((await lab.query(host, "instances/live")).description).toBe("Mine");
});

test("a snapshot whose disk names a volume that is gone is not restored", async () => {
  await onEach((host) => sh(host, "lxc storage volume create p v; lxc storage volume attach p v named v /mnt"));
  await onEach((host) => takeByHand(host, "named", "with-disk"));
  await onEach((host) => sh(host, "lxc storage volume detach p v named; lxc storage volume delete p v"));
  const run = await lab.play("apply", [snapshot("named", { name: "with-disk", state: "restored" })]);
  expect(errorsOf(run)).toEqual(HOSTS.map(() => expect.stringContaining('there is no volume "v"')));
});

test("on Incus 7, a dependent volume is snapshotted, restored and pruned with its instance", async () => {
  const [host, limit] = ["incus7-1", { limit: "incus7-1" }];
  const attach = "lxc config device add tied d disk pool=p source=tied path=/mnt dependent=true";
  await sh(host, `lxc init -q busybox tied; lxc storage volume create p tied; ${attach}`);
  const volume = "storage-pools/p/volumes/custom/tied";
  const task = (name, state) => snapshot("tied", { name, state });
  await expectToConverge(lab, [task("a"), task("b")], limit);
  expect(errorsOf(await lab.play("plan", [task("a", "restored")], limit))).toEqual([expect.stringContaining("newest")]);
  const applied = await expectToConverge(lab, [task("b", "absent"), task("a", "restored")], limit);
  expect(changesOf(applied).map(({ destroys }) => destroys.map(({ id }) => id))).toEqual([
    ["instances/tied/snapshots/b", `${volume}/snapshots/b`],
    ["instances/tied", volume],
  ]);
  expect(await lab.query(host, `${volume}/snapshots`)).toEqual([`/1.0/${volume}/snapshots/a`]);
});
