import { beforeAll, describe, expect, test } from "vitest";
import { changesOf, errorsOf } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { EVERY_SERVER, useLab } from "../support/lab.js";

const lab = useLab(EVERY_SERVER);
const converge = (tasks, options) => expectToConverge(lab, tasks, options);
const onEach = (look) => Promise.all(EVERY_SERVER.map(look));
const stored = (path) => onEach((host) => lab.query(host, path));
const inside = (name, script) => onEach((host) => lab.lxc(host, "exec", name, "--", "sh", "-c", script));
const thrice = (expected) => EVERY_SERVER.map(() => expected);
const notesOf = (run) => changesOf(run, "lxd1").flatMap(({ notes = [] }) => notes);

async function expectRefusal(tasks, words, mode = "apply") {
  const run = await lab.play(mode, tasks);
  expect(errorsOf(run)).toEqual(thrice(expect.stringMatching(words)));
  return run;
}

const WWW = { type: "disk", pool: "data", source: "www", path: "/mnt" };
const container = (name, more) => ({ instance: { name, image: "busybox", profiles: ["web"], force: true, ...more } });

beforeAll(() => lab.tool("lab", ["image", ...EVERY_SERVER]));

test("one plan on an empty host sees the pool, the profile, the instance, its attachment and its ACL test", async () => {
  const ssh = { direction: "ingress", protocol: "tcp", source: "203.0.113.9", destination_port: 22, action: "reject" };
  const applied = await converge([
    { pool: { name: "data", driver: "dir" } },
    { volume: { pool: "data", name: "www" } },
    { acl: { name: "web", ingress: [{ action: "allow", protocol: "tcp", destination_port: 80 }] } },
    { network: { name: "web0", config: { "ipv4.address": "10.80.0.1/24", "ipv6.address": "none" } } },
    { acl_assignment: { network: "web0", acls: ["web"] } },
    {
      profile: {
        name: "web",
        devices: { root: { type: "disk", path: "/", pool: "data" }, eth0: { type: "nic", network: "web0" } },
      },
    },
    container("web1", { devices: { eth0: { "ipv4.address": "10.80.0.10" } }, wait_for: "ipv4" }),
    { attachment: { pool: "data", volume: "www", instance: "web1", path: "/mnt" } },
    { acl_test: { instance: "web1", nic: "eth0", expect: [ssh] } },
  ]);
  const results = Object.values(applied.json.hosts).map(({ tasks }) => tasks[6].result);
  expect(results).toMatchObject(thrice({ status: "Running", ipv4: "10.80.0.10" }));
  const eth0 = { type: "nic", network: "web0", "ipv4.address": "10.80.0.10" };
  expect(await stored("instances/web1")).toMatchObject(thrice({ status: "Running", devices: { eth0, www: WWW } }));
  await inside("web1", "echo root >/root/marker; echo volume >/mnt/marker");
});

test("a change keeps the volatile keys and the data, whatever the image says, and tells what waits for a restart", async () => {
  const volatile = async () =>
    (await stored("instances/web1")).map(({ config }) =>
      Object.entries(config).filter(([key]) => key.startsWith("volatile.")),
    );
  const before = await volatile();
  const config = { "limits.processes": "500", "linux.sysctl.net.ipv4.ip_forward": "1" };
  const applied = await converge([
    container("web1", { image: "another", description: "front", config, devices: { www: { readonly: "true" } } }),
  ]);
  expect(notesOf(applied)).toEqual([
    "linux.sysctl.net.ipv4.ip_forward takes effect only at the next restart of instance web1",
  ]);
  expect((await volatile()).map(Object.fromEntries)).toMatchObject(before.map(Object.fromEntries));
  expect(await inside("web1", "cat /root/marker /mnt/marker")).toEqual(thrice("root\nvolume"));
  await converge([container("web1", { devices: { www: { readonly: null } } })]);
});

test("restarted restarts it on every run, and present leaves its power alone", async () => {
  const pids = async () => (await stored("instances/web1/state")).map(({ pid }) => pid);
  const before = await pids();
  const run = expectSuccess(await lab.play("apply", [container("web1", { state: "restarted" })]));
  expect(changesOf(run).map(({ action }) => action)).toEqual(thrice("restart"));
  expect((await pids()).filter((pid, index) => pid === before[index])).toEqual([]);
  await onEach((host) => lab.lxc(host, "pause", "web1"));
  expect(changesOf(expectSuccess(await lab.play("apply", [container("web1", { state: "present" })])))).toEqual([]);
  await converge([container("web1", { wait_for: "agent" })]);
});

test("the ID map of a container that shares a volume cannot change, by its own key or its profile's", async () => {
  await converge([
    { profile: { name: "lonely" } },
    container("web2", { profiles: ["web", "lonely"], devices: { www: WWW } }),
  ]);
  const isolated = { "security.idmap.isolated": "true" };
  for (const task of [container("web1", { config: isolated }), { profile: { name: "lonely", config: isolated } }])
    await expectRefusal([task], /different ID maps.*security\.shifted/);
  await expectRefusal(
    [{ profile: { name: "web", config: { "security.privileged": "true" } } }],
    /ID map .* cannot change while they share/,
  );
  await expectRefusal([container("web3", { config: isolated, devices: { www: WWW } })], /different ID maps/);
});

test("a rename keeps snapshots and data, and instances follow a renamed profile", async () => {
  await onEach((host) =>
    lab
      .query(host, "instances/web1")
      .then(() =>
        lab.lxc(host, "query", "--wait", "-X", "POST", "-d", '{"name": "monday"}', "/1.0/instances/web1/snapshots"),
      ),
  );
  await expectRefusal(
    [container("front", { renamed_from: "web1", state: "present" })],
    /cannot be renamed while it runs/,
  );
  await converge([
    container("front", { renamed_from: "web1", force: false }),
    { profile: { name: "quiet", renamed_from: "lonely" } },
  ]);
  expect(await inside("front", "cat /root/marker")).toEqual(thrice("root"));
  expect(await stored("instances/web2")).toMatchObject(thrice({ profiles: ["web", "quiet"] }));
});

test("a start that fails shows the end of the log, and the next run starts it", async () => {
  const run = await expectRefusal(
    [container("broken", { config: { "raw.lxc": "lxc.init.cmd = /bin/absent" } })],
    /did not start.*end of its log:[^]*\/bin\/absent/,
  );
  expect(run.json.hosts.lxd1.tasks[0].unfinished).toMatchObject([{ left: [expect.stringContaining("broken exists")] }]);
  await converge([container("broken", { config: { "raw.lxc": null } })]);
});

test("wait_for waits although nothing changes, and reports what cloud-init does", async () => {
  const waiting = (timeout) => [container("broken", { wait_for: "cloud-init", timeout })];
  await expectRefusal(waiting(1), /has not finished cloud-init after 1 s/);
  await inside(
    "broken",
    `mkdir /run/cloud-init; echo '{"v1": {"errors": ["no such package"]}}' >/run/cloud-init/result.json`,
  );
  await expectRefusal(waiting(5), /cloud-init failed in instance broken: "no such package"/);
  await inside("broken", `echo '{"v1": {"errors": []}}' >/run/cloud-init/result.json`);
  expect(changesOf(expectSuccess(await lab.play("apply", waiting(5))))).toEqual([]);
});

test("an instance that ignores the shutdown is not stopped without force, but is deleted", async () => {
  await converge([container("deaf", { config: { "raw.lxc": "lxc.init.cmd = /bin/sleep 1000" } })]);
  await expectRefusal(
    [container("deaf", { state: "stopped", force: false, timeout: 1 })],
    /did not shut down within 1 s/,
  );
  await converge([container("deaf", { state: "absent", force: false, timeout: 1 })]);
});

test("an ephemeral instance is never stopped, since that deletes it", async () => {
  await converge([container("brief", { ephemeral: true })]);
  await expectRefusal([container("brief", { state: "stopped" })], /ephemeral, so stopping it would delete it/);
  await expectRefusal([container("brief", { state: "restarted" })], /ephemeral, so stopping it would delete it/);
  expect(await stored("instances/brief")).toMatchObject(thrice({ status: "Running", ephemeral: true }));
  await converge([container("brief", { state: "absent" })]);
});

test("an item takes the address that an earlier one gives up", async () => {
  const devices = { eth0: { "ipv4.address": "10.80.0.12" } };
  await converge([container("old", { devices })]);
  const loop = [
    { name: "old", state: "absent" },
    { name: "new", state: "started" },
  ];
  await converge([{ ...container("{{ item.name }}", { state: "{{ item.state }}", devices, force: false }), loop }]);
  await converge([container("new", { state: "stopped" })]);
});

test("a profile that its instances cannot take is put back", async () => {
  // Only LXC can tell that this value is wrong.
  await expectRefusal(
    [{ profile: { name: "quiet", config: { "raw.lxc": "lxc.tty.max = many" } } }],
    /Failed to load config file/,
  );
  expect((await stored("profiles/quiet")).map(({ config }) => config["raw.lxc"])).toEqual(thrice(undefined));
});

describe("deleting", () => {
  const absent = [container("front", { state: "absent" })];

  test("is refused under protection, with the instance still running", async () => {
    await converge([{ profile: { name: "web", config: { "security.protection.delete": "true" } } }]);
    await expectRefusal(absent, /has security.protection.delete, from profile web/);
    await expectRefusal([{ profile: { name: "web", state: "absent" } }], /profile web is in use by instance/);
    expect(await stored("instances/front")).toMatchObject(thrice({ status: "Running" }));
    await converge([{ profile: { name: "web", config: { "security.protection.delete": null } } }]);
  });

  test("lists its snapshots, and leaves its volumes", async () => {
    const destroys = [
      { kind: "instance", id: "instances/front" },
      { kind: "instance_snapshot", id: "instances/front/snapshots/monday" },
    ];
    expect(changesOf(await converge(absent))).toMatchObject(thrice({ action: "delete", destroys }));
    expect(await inside("web2", "cat /mnt/marker")).toEqual(thrice("volume"));
  });

  test("lists the dependent volume that Incus 7 deletes along with it", async () => {
    const options = { limit: "incus7-1" };
    const disk = { ...WWW, source: "own", dependent: "true" };
    await converge([{ volume: { pool: "data", name: "own" } }, container("owner", { devices: { disk } })], options);
    const [{ destroys }] = changesOf(await converge([container("owner", { state: "absent" })], options));
    expect(destroys).toContainEqual({ kind: "volume", id: "storage-pools/data/volumes/custom/own" });
    await expect(lab.query("incus7-1", "storage-pools/data/volumes/custom/own")).rejects.toThrow(/not found/i);
  });
});

test("a new project gets its own default profile and instances in one run", async () => {
  await converge([
    { project: { name: "shop", config: { "features.images": "false" } } },
    { profile: { name: "default", project: "shop", devices: { root: { type: "disk", path: "/", pool: "data" } } } },
    { instance: { name: "{{ item }}", project: "shop", image: "busybox" }, loop: ["a", "b"] },
  ]);
  expect(await stored("instances/b?project=shop")).toMatchObject(thrice({ status: "Running", profiles: ["default"] }));
});

test("a VM is refused where the server cannot run one", async () => {
  const vm = { instance: { name: "vm", type: "virtual-machine", empty: true, profiles: ["web"], state: "stopped" } };
  await expectRefusal([vm], /cannot run VMs/, "plan");
});
