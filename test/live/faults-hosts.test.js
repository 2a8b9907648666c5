/** The host, its daemon or its storage fails in mid-run. */
import { beforeAll, describe, expect, test, vi } from "vitest";
import { summaryOf } from "../../src/report/fold.js";
import { changesOf, errorsOf } from "../support/cli.js";
import { ask, daemonProxy, expectExit, signalOwner, startApply, startDaemon, stopDaemon } from "../support/faults.js";
import { EVERY_SERVER as HOSTS, useLab } from "../support/lab.js";

const NAMES = [..."abcdefgh"];
const lab = useLab(HOSTS);

const apply = (hosts, tasks, options) => startApply(lab, hosts, tasks, options).done;
const namesIn = async (host, pool) =>
  (await ask(lab, host, `storage-pools/${pool}/volumes/custom?recursion=1`)).map(({ name }) => name).sort();
const tasksFor = (pool) => [
  { pool: { name: pool, driver: "dir" } },
  { volume: { pool, name: "{{ item }}" }, loop: NAMES },
  { acl: { name: pool } },
];

/** Does `fault` at the first request that matches. */
function atFirst(proxy, pattern, fault) {
  proxy.intercept((request, tools) => {
    if (!pattern.test(request.line)) return;
    proxy.intercept(undefined);
    return fault(tools);
  });
}

describe("SSH fails in mid-request", () => {
  const setLink = (state) => lab.on("lxd1", "ip", "link", "set", "eth0", state);

  test.each([
    ["cut", () => signalOwner(lab, "lxd1", "KILL", "-t", "state", "established", "sport = :22"), "60"],
    ["silent", () => setLink("down"), "5"],
  ])("%s: that host is unreachable, its outcome unknown, and the other finishes", async (pool, fault, timeout) => {
    const proxy = await daemonProxy(lab, "lxd1");
    atFirst(proxy, /^POST .*volumes/, ({ forward }) => forward().then(fault));
    const run = await apply([proxy, "incus1"], tasksFor(pool), { args: ["-T", timeout] }).finally(() => setLink("up"));
    const { lxd1, incus1 } = expectExit(run, 4).json.hosts;
    expect(lxd1.recap).toMatchObject({ changed: 1, unreachable: 1, failed: 0 });
    expect(lxd1.tasks.at(-1).error.message).toMatch(/(was lost|stopped answering).*outcome of this task is unknown/);
    expect(lxd1.tasks.at(-1).unfinished).toContainEqual(expect.objectContaining({ left: ["its outcome is unknown"] }));
    expect(incus1.recap).toMatchObject({ changed: 3, unreachable: 0, failed: 0 });

    const both = ["lxd1", "incus1"];
    expect(changesOf(expectExit(await apply(both, tasksFor(pool)), 0), "incus1")).toEqual([]);
    for (const host of both) expect(await namesIn(host, pool)).toEqual(NAMES);
  });

  test("a command whose connection is cut is reported as not finished", async () => {
    const shell = `kill -KILL $(ss -Hnpt state established 'sport = :22' | grep -oP 'pid=\\K\\d+'); sleep 5`;
    const run = expectExit(await apply("lxd1", [{ name: "Cut", shell }]), 4);
    expect(summaryOf(run.json)).toMatch(/^Begun and not finished: on lxd1, the command of "Cut"/);
  });
});

describe("the daemon", () => {
  test.each([
    ["lxd1", "KILL", "after"],
    ["incus1", "TERM", "before"],
    ["incus7-1", "TERM", "before"],
  ])("of %s is restarted by SIG%s %s a write, and the run goes on", async (host, signal, when) => {
    const proxy = await daemonProxy(lab, host);
    const tasks = tasksFor("restart");
    atFirst(proxy, /^POST \/1.0\/storage-pools$/, async ({ forward }) => {
      if (when === "after") await forward();
      proxy.close();
      await stopDaemon(lab, host, signal);
      await startDaemon(lab, host);
      await proxy.open();
    });
    expect(changesOf(expectExit(await apply(proxy, tasks, { args: ["-T", "120"] }), 0))).toHaveLength(10);
    expect(await namesIn(host, "restart")).toEqual(NAMES);
    const sent = proxy.requests.filter(({ line }) => line === "POST /1.0/storage-pools");
    expect(sent).toHaveLength(when === "after" ? 1 : 2);
  });

  test("that stays away leaves its host unreachable", async () => {
    const proxy = await daemonProxy(lab, "lxd1");
    atFirst(proxy, /^POST .*volumes/, () => proxy.close());
    const run = expectExit(await apply(proxy, tasksFor("away"), { args: ["-T", "4"] }), 4);
    expect(errorsOf(run)).toEqual([
      expect.stringMatching(/daemon on .* does not answer.*outcome of this task is unknown/),
    ]);
    expectExit(await apply("lxd1", tasksFor("away")), 0);
    expect(await namesIn("lxd1", "away")).toEqual(NAMES);
  });
});

describe("a write is made, and its answer lost", () => {
  const createVolume = (host, name) => ask(lab, host, "storage-pools/lost/volumes/custom", "POST", { name });

  /** A proxy that loses the answers to the writes that `isLost` picks, given each one's number. */
  async function losing(host, isLost) {
    const proxy = await daemonProxy(lab, host);
    let writes = 0;
    proxy.intercept(async (request, { forward, drop }) => {
      if (!request.isWrite || !isLost(++writes)) return;
      await forward();
      drop();
    });
    return { ...proxy, writes: () => writes };
  }

  beforeAll(async () => {
    for (const host of HOSTS)
      for (const name of ["lost", "found"]) await ask(lab, host, "storage-pools", "POST", { name, driver: "dir" });
  });

  test.each(HOSTS)("on %s, every time: none is made twice", async (host) => {
    for (const name of ["old", "gone"]) await createVolume(host, name);
    const pool = "lost";
    const tasks = [
      { pool: { name: "lost2", driver: "dir" } },
      { volume: { pool, name: "new", renamed_from: "old", config: { "user.a": "1" } } },
      { volume: { pool, name: "gone", state: "absent" } },
      { attachment: { pool, volume: "new", profile: "default", path: "/new" } },
      { acl: { name: "lost" } },
      { acl_rule: { acl: "lost", direction: "ingress", rule: { action: "drop" } } },
    ];
    const proxy = await losing(host, () => true);
    expect(changesOf(expectExit(await apply(proxy, tasks), 0))).toHaveLength(7);
    expect([proxy.writes(), await namesIn(host, pool)]).toEqual([7, ["new"]]);
    expect(changesOf(expectExit(await apply(host, tasks), 0))).toEqual([]);
  });

  test.each([
    ["a move", "lxd1", (name) => ({ volume_copy: { pool: "found", name, from: { pool: "lost" }, move: true } })],
    ["an import", "incus1", (name) => ({ iso: { pool: "found", name, src: "a.iso" } })],
  ])("at each step of %s: the same run leaves nothing to do", async (_title, host, taskFor) => {
    const options = { files: { "a.iso": "an image" } };
    const names = [];
    for (let step = 1, steps = 1; step <= steps; step++) {
      const task = taskFor(`step${step}`);
      if (task.volume_copy) await createVolume(host, `step${step}`);
      const proxy = await losing(host, (number) => number === step);
      expectExit(await apply(proxy, [task], options), 0);
      names.push(`step${step}`);
      steps = proxy.writes();
    }
    expect(names.length).toBeGreaterThan(3);
    expect(await namesIn(host, "found")).toEqual(names);
    expect(changesOf(expectExit(await apply(host, names.map(taskFor), options), 0))).toEqual([]);
  });

  test("at each step of a replacement: the same run leaves nothing to do", async () => {
    const tasks = [{ iso: { pool: "lost", name: "replaced", src: "a.iso", replace: true } }];
    const using = (step) => ({ files: { "a.iso": `image ${step}` } });
    expectExit(await apply("incus1", tasks, using(0)), 0);
    for (let step = 1, steps = 1; step <= steps; step++) {
      const proxy = await losing("incus1", (number) => number === step);
      expectExit(await apply(proxy, tasks, using(step)), 0);
      steps = proxy.writes();
      expect(changesOf(expectExit(await apply("incus1", tasks, using(step)), 0)), `step ${step}`).toEqual([]);
    }
  });
});

test("a pool fills during an upload: the task fails in the server's words, and a rerun imports", async () => {
  const host = "incus1";
  await lab.lxc(host, "storage", "create", "small", "btrfs", "size=128MiB");
  const filler = "/var/lib/incus/storage-pools/small/filler";
  const tasks = [{ iso: { pool: "small", name: "big", src: "a.iso" } }];
  const options = { files: { "a.iso": Buffer.alloc(16 * 2 ** 20, "image") } };
  const proxy = await daemonProxy(lab, host);
  atFirst(proxy, /^POST .*volumes/, () => lab.on(host, "sh", "-c", 'cat /dev/zero >"$0"; sync -f "$0"', filler));
  const run = expectExit(await apply(proxy, tasks, options), 2);
  expect(errorsOf(run)).toEqual([expect.stringMatching(/the server says: .*no space left/i)]);
  expect([changesOf(run), await namesIn(host, "small")]).toEqual([[], []]);

  await lab.on(host, "sh", "-c", 'rm "$0"; sync -f "${0%/*}"', filler);
  expect(changesOf(expectExit(await apply(host, tasks, options), 0))).toHaveLength(1);
  expect(await namesIn(host, "small")).toEqual(["big"]);
});

describe("a cluster member that has just gone down", () => {
  const cluster = useLab(["lxd1", "lxd2"]);
  const run = (tasks) => startApply(cluster, "lxd1", tasks).done;
  const volumes = ["lxd1", "lxd2"].map((target) => ({ volume: { pool: "p", name: "later", target } }));

  beforeAll(async () => {
    await cluster.tool("lab", ["cluster", "lxd1", "lxd2"]);
    const setUp = [{ pool: { name: "p", driver: "dir" } }, { volume: { pool: "p", name: "v", target: "lxd2" } }];
    expectExit(await run(setUp), 0);
    await cluster.lxc("lxd1", "init", "--empty", "c1", "-s", "p", "--target", "lxd2");
    await cluster.lxc("lxd2", "storage", "volume", "attach", "p", "v", "c1", "/v");
  });

  test("fails what needs it, is never taken for empty, and a rerun converges once it is back", async () => {
    const wide = [{ pool: { name: "q", driver: "dir" } }];
    const detach = [{ attachment: { pool: "p", volume: "v", instance: "c1", state: "absent" } }];
    await stopDaemon(cluster, "lxd2", "KILL");
    for (const tasks of [volumes.toReversed(), wide, detach]) {
      expect(errorsOf(expectExit(await run(tasks), 2))).toEqual([
        expect.stringMatching(/lxd2|198\.51\.100\.12|every member/),
      ]);
    }
    expectExit(await run(volumes.slice(0, 1)), 0);

    await startDaemon(cluster, "lxd2");
    const all = [...volumes, ...wide, ...detach];
    await vi.waitFor(async () => expectExit(await run(all), 0), { timeout: 90_000, interval: 2000 });
    expect(changesOf(expectExit(await run(all), 0))).toEqual([]);
    expect(await ask(cluster, "lxd1", "storage-pools/q")).toMatchObject({ status: "Created" });
    expect(Object.keys((await ask(cluster, "lxd1", "instances/c1")).devices)).toEqual(["root"]);
  });
});
