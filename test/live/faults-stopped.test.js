/** lxplay itself is stopped: killed at seeded moments, or interrupted. */
import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { changesOf } from "../support/cli.js";
import { ask, daemonProxy, expectExit, flavourOf, gate, startApply } from "../support/faults.js";
import { useLab } from "../support/lab.js";
import { SYSTEM_SSH } from "../support/ssh.js";

const HOSTS = ["lxd1", "incus1"];
const lab = useLab([...HOSTS, "incus7-1"]);
const volumesIn = (host, pool) => ask(lab, host, `storage-pools/${pool}/volumes/custom?recursion=1`);
const namesIn = async (host, pool) => (await volumesIn(host, pool)).map(({ name }) => name).sort();
const createPool = (host, name) => ask(lab, host, "storage-pools", "POST", { name, driver: "dir" });

describe("SIGKILL", () => {
  /** One moment in each part of a run's writes: how far through them, and the milliseconds after that request is sent. */
  function moments(count, seed) {
    const drawn = fc.sample(fc.noBias(fc.tuple(fc.nat(99), fc.nat(30))), { seed, numRuns: count });
    return drawn.map(([percent, delay], part) => ({ share: (part + percent / 100) / count, delay }));
  }

  /** Round 0 runs undisturbed, to count the requests. `round(n)` sets one up: `{tasks, files, check}`. */
  async function killAndRerun(host, when, round) {
    const proxy = await daemonProxy(lab, host);
    const sinceFirstWrite = () => {
      const first = proxy.requests.findIndex(({ isWrite }) => isWrite);
      return first < 0 ? [] : proxy.requests.slice(first);
    };
    const whole = await round(0);
    expectExit(await startApply(lab, proxy, whole.tasks, whole).done, 0);
    const span = sinceFirstWrite().findLastIndex(({ isWrite }) => isWrite) + 1;

    for (const [index, { share, delay }] of when.entries()) {
      const { tasks, files, check } = await round(index + 1);
      proxy.requests.length = 0;
      const run = startApply(lab, proxy, tasks, { files });
      proxy.intercept(async (_request, { forward, drop }) => {
        if (sinceFirstWrite().length <= Math.floor(share * span)) return;
        void forward();
        await sleep(delay);
        run.signal("SIGKILL");
        drop();
      });
      expect((await run.done).signal).toBe("SIGKILL");
      expectExit(await startApply(lab, host, tasks, { files }).done, 0);
      await check();
      expect(changesOf(expectExit(await startApply(lab, host, tasks, { files }).done, 0))).toEqual([]);
    }
  }

  test.each(HOSTS)("during a creation on %s", (host) =>
    killAndRerun(host, moments(3, host.length), (n) => {
      const [pool, names] = [`made${n}`, ["a", "b", "c", "d", "e", "f"]];
      const rule = { action: "allow", protocol: "tcp", destination_port: "22", state: "enabled" };
      return {
        tasks: [
          { pool: { name: pool, driver: "dir" } },
          { volume: { pool, name: "{{ item }}", config: { "user.of": "{{ item }}" } }, loop: names },
          { acl: { name: pool, ingress: [rule] } },
        ],
        async check() {
          expect((await volumesIn(host, pool)).map(({ config }) => config["user.of"]).sort()).toEqual(names);
          const folders = await lab.on(host, "ls", `/var/lib/${flavourOf(host)}/storage-pools/${pool}/custom`);
          expect(folders.split("\n")).toEqual(names.map((name) => `default_${name}`));
          expect((await ask(lab, host, `network-acls/${pool}`)).ingress).toEqual([rule]);
        },
      };
    }),
  );

  test("during the replacement of an ISO", async () => {
    await createPool("incus1", "isos");
    const iso = { pool: "isos", name: "rescue", src: "a.iso", replace: true };
    const first = startApply(lab, "incus1", [{ iso: { ...iso, description: "Mine" } }], { files: { "a.iso": "old" } });
    expectExit(await first.done, 0);
    await killAndRerun("incus1", moments(5, 1), (n) => {
      const bytes = Buffer.alloc(2 ** 20, `image ${n}`);
      const sha256 = createHash("sha256").update(bytes).digest("hex");
      return {
        tasks: [{ iso }],
        files: { "a.iso": bytes },
        async check() {
          const disk = "/var/lib/incus/storage-pools/isos/custom/default_rescue.iso/root.img";
          expect(await lab.on("incus1", "sha256sum", disk)).toContain(sha256);
          const description = `Mine [lxplay/1 sha256=${sha256}]`;
          expect(await volumesIn("incus1", "isos")).toMatchObject([{ name: "rescue", description }]);
        },
      };
    });
  });

  test.each([...HOSTS, "incus7-1"])("during a move on %s", async (host) => {
    for (const pool of ["from", "to"]) await createPool(host, pool);
    const file = (pool, name) => `/var/lib/${flavourOf(host)}/storage-pools/${pool}/custom/default_${name}/data`;
    await killAndRerun(host, moments(4, host.length), async (n) => {
      const name = `v${n}`;
      await ask(lab, host, "storage-pools/from/volumes/custom", "POST", { name, config: { "user.note": "kept" } });
      await lab.on(host, "sh", "-c", 'echo precious >"$0"', file("from", name));
      await ask(lab, host, `storage-pools/from/volumes/custom/${name}/snapshots`, "POST", { name: "s" });
      return {
        tasks: [{ volume_copy: { pool: "to", name, from: { pool: "from" }, move: true } }],
        async check() {
          expect(await lab.on(host, "cat", file("to", name))).toBe("precious");
          expect(await namesIn(host, "from")).toEqual([]);
          const moved = `storage-pools/to/volumes/custom/${name}`;
          expect(await ask(lab, host, `${moved}/snapshots`)).toEqual([`/1.0/${moved}/snapshots/s`]);
          expect((await ask(lab, host, moved)).config["user.note"]).toBe("kept");
        },
      };
    });
  });
});

describe("Ctrl-C", () => {
  const host = "incus1";
  const NAMES = [..."abcdefghij"];
  const tasksFor = (pool) => [{ volume: { pool, name: "{{ item }}" }, loop: NAMES }, { acl: { name: pool } }];

  /** Interrupts a run while its first four writes are held back. */
  async function interrupted(pool, args) {
    await createPool(host, pool);
    const proxy = await daemonProxy(lab, host);
    const writes = () => proxy.requests.filter(({ isWrite }) => isWrite);
    const [held, released] = [gate(), gate()];
    proxy.intercept(({ isWrite }) => {
      if (writes().length === 4) held.open();
      return isWrite && released.opened;
    });
    const run = startApply(lab, proxy, tasksFor(pool), { args });
    await held.opened;
    run.signal("SIGINT");
    await run.says("Stopping");
    return { run, writes, release: released.open };
  }

  test.each([
    ["builtin", []],
    ["system", ["-e", JSON.stringify({ ansible_ssh_args: SYSTEM_SSH })]],
  ])("once, with the %s ssh, finishes the writes under way, starts none and reports them", async (pool, args) => {
    const { run, writes, release } = await interrupted(pool, args);
    release();
    const result = expectExit(await run.done, 130);
    expect([writes().length, await namesIn(host, pool)]).toEqual([4, NAMES.slice(0, 4)]);
    expect(changesOf(result).map(({ after }) => after.name)).toEqual(NAMES.slice(0, 4));
    expect(result.json.interrupted).toBe(true);

    expect(changesOf(expectExit(await startApply(lab, host, tasksFor(pool)).done, 0))).toHaveLength(7);
  });

  test("twice leaves without waiting", async () => {
    const { run } = await interrupted("twice");
    run.signal("SIGINT");
    expect(expectExit(await run.done, 130).stderr).toContain("may or may not be made");

    expectExit(await startApply(lab, host, tasksFor("twice")).done, 0);
    expect(await namesIn(host, "twice")).toEqual(NAMES);
  });
});
