/** Somebody else changes the same objects: another run, or a person. */
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { changesOf, errorsOf, workspace } from "../support/cli.js";
import { applyUntil } from "../support/cut-off.js";
import { ask, daemonProxy, expectExit, gate, startApply } from "../support/faults.js";
import { useLab } from "../support/lab.js";

const HOSTS = ["lxd1", "incus1"];
const lab = useLab(HOSTS);

describe.each(HOSTS)("%s", (host) => {
  const pathOf = (name) => `storage-pools/p/volumes/custom/${name}`;
  const create = (name) => ask(lab, host, "storage-pools/p/volumes/custom", "POST", { name });
  const configOf = async (name) => (await ask(lab, host, pathOf(name))).config;
  const setByHand = (name, key, value) => lab.lxc(host, "storage", "volume", "set", "p", name, key, value);
  const setting = (name, config) => ({ volume: { pool: "p", name, config } });
  const isPut = ({ line }) => line.startsWith("PUT");

  beforeAll(async () => {
    for (const name of ["p", "q"]) await ask(lab, host, "storage-pools", "POST", { name, driver: "dir" });
  });

  test("two runs at once keep each other's keys, rules and devices", async () => {
    const SIDES = [1, 2].map((side) => Array.from({ length: 10 }, (_, index) => `${side}0${index}`));
    const all = SIDES.flat();
    for (const name of ["both", ...all.map((n) => `d${n}`)]) await create(name);
    await ask(lab, host, "network-acls", "POST", { name: "both" });
    const rule = { action: "allow", protocol: "tcp", destination_port: "{{ item }}" };
    const tasksOf = (loop) => [
      ...loop.map((n) => setting("both", { [`user.${n}`]: "set" })),
      { acl_rule: { acl: "both", direction: "ingress", rule }, loop },
      { attachment: { pool: "p", volume: "d{{ item }}", profile: "default", path: "/{{ item }}" }, loop },
    ];

    // Each write is held a while for one of the other run, so that they reach the daemon together if they can.
    const proxy = await daemonProxy(lab, host);
    let waiting;
    proxy.intercept(async (request) => {
      if (!isPut(request)) return;
      if (waiting) return waiting.open();
      waiting = gate();
      setTimeout(waiting.open, 40);
      await waiting.opened;
      waiting = undefined;
    });
    const runs = await Promise.all(SIDES.map((loop) => startApply(lab, proxy, tasksOf(loop)).done));
    for (const run of runs) expect(changesOf(expectExit(run, 0))).toHaveLength(30);
    expect(await configOf("both")).toMatchObject(Object.fromEntries(all.map((n) => [`user.${n}`, "set"])));
    const { ingress } = await ask(lab, host, "network-acls/both");
    expect(ingress.map((kept) => kept.destination_port).sort()).toEqual(all);
    expect(Object.keys((await ask(lab, host, "profiles/default")).devices).sort()).toEqual(all.map((n) => `d${n}`));
  });

  test("updates that a write of the same instant from elsewhere undid are made again", async () => {
    await ask(lab, host, "network-acls", "POST", { name: "undone" });
    const ruleFor = (port) => ({ action: "allow", protocol: "tcp", destination_port: port, state: "enabled" });
    const proxy = await daemonProxy(lab, host);
    // The rival passed the ETag check before the first item was written, and lands after it.
    proxy.intercept(async (request, { forward }) => {
      if (!isPut(request)) return;
      proxy.intercept(undefined);
      await forward();
      await ask(lab, host, "network-acls/undone", "PUT", { ingress: [ruleFor("9")] });
    });
    const task = { acl_rule: { acl: "undone", direction: "ingress", rule: ruleFor("{{ item }}") }, loop: ["1", "2"] };
    expectExit(await startApply(lab, proxy, [task]).done, 0);
    const { ingress } = await ask(lab, host, "network-acls/undone");
    expect(ingress.map((rule) => rule.destination_port).sort()).toEqual(["1", "2", "9"]);
  });

  test.each([
    ["another key is kept", "user.theirs", 0, { "user.theirs": "by hand", "user.mine": "planned" }],
    ["the same key is not overwritten", "user.mine", 2, { "user.mine": "by hand" }],
  ])("an edit by hand between read and write: %s", async (_title, key, code, expected) => {
    await create(key);
    const proxy = await daemonProxy(lab, host);
    proxy.intercept(async (request) => {
      if (!isPut(request)) return;
      proxy.intercept(undefined);
      await setByHand(key, key, "by hand");
    });
    const run = expectExit(await startApply(lab, proxy, [setting(key, { "user.mine": "planned" })]).done, code);
    expect(errorsOf(run)).toEqual(code ? [expect.stringContaining("changed by someone else")] : []);
    expect(await configOf(key)).toMatchObject(expected);
  });

  test("an edit by hand after plan --out stops apply --plan before any write", async () => {
    await create("reviewed");
    const tasks = [{ acl: { name: "early" } }, setting("reviewed", { "user.mine": "planned" })];
    const cwd = workspace({ "site.yml": JSON.stringify([{ hosts: host, tasks }]) });
    const saved = join(cwd, "plan.json");
    const plan = () => lab.lxplay(["plan", "site.yml", "-i", lab.inventory, "--out", saved], { cwd });
    const apply = () => lab.lxplay(["apply", "--plan", saved, "--format", "json"], { cwd });
    expectExit(await plan(), 0);
    await setByHand("reviewed", "user.mine", "by hand");
    expect(errorsOf(expectExit(await apply(), 2))).toEqual([expect.stringMatching(/user.mine was unset.*"by hand"/)]);
    expect(await configOf("reviewed")).toMatchObject({ "user.mine": "by hand" });
    expect(await ask(lab, host, "network-acls")).not.toContain("/1.0/network-acls/early");

    expectExit(await plan(), 0);
    expect(changesOf(expectExit(await apply(), 0))).toHaveLength(2);
  });

  test("of two runs that move one volume, the slower does not discard the other's copy", async () => {
    await create("moving");
    const tasks = [{ volume_copy: { pool: "q", name: "moving", from: { pool: "p" }, move: true } }];
    const [slowProxy, quickProxy] = [await daemonProxy(lab, host), await daemonProxy(lab, host)];
    const [begun, copied, decided, finished] = [gate(), gate(), gate(), gate()];
    // The slow run marks the source first, sees the quick run's unfinished copy, and acts once that move is over.
    slowProxy.intercept(async (request, { forward }) => {
      if (isPut(request))
        await forward()
          .then(begun.open)
          .then(() => copied.opened);
      if (request.line.startsWith("DELETE /1.0/storage-pools")) await (decided.open(), finished.opened);
    });
    quickProxy.intercept(async ({ line }, { forward }) => {
      if (/wait\?/.test(line))
        await forward()
          .then(copied.open)
          .then(() => decided.opened);
    });
    // Another machine's, so they share no lock.
    const slow = startApply(lab, slowProxy, tasks, { env: { TMPDIR: workspace() } }).done.finally(decided.open);
    await begun.opened;
    expectExit(await startApply(lab, quickProxy, tasks).done.finally(finished.open), 0);
    const errors = errorsOf(expectExit(await slow, 2));
    expect(await ask(lab, host, "storage-pools/q/volumes/custom")).toHaveLength(1);
    expect(errors).toEqual([expect.stringContaining("changed by someone else")]);
  });

  const KINDS = host === "lxd1" ? ["filesystem"] : ["filesystem", "iso"];

  test.each(KINDS)(
    "a run that stalls as it discards a copy of a %s volume keeps the other from deleting the source",
    async (name) => {
      const files = { "a.iso": "an image" };
      if (name === "iso")
        expectExit(await startApply(lab, host, [{ iso: { pool: "p", name, src: "a.iso" } }], { files }).done, 0);
      else await create(name);
      const tasks = [{ volume_copy: { pool: "q", name, from: { pool: "p" }, move: true } }];
      const [slowProxy, quickProxy] = [await daemonProxy(lab, host), await daemonProxy(lab, host)];
      const [verified, decided, finished] = [gate(), gate(), gate()];
      // The quick run is held before its deciding step, until the slow one's DELETE is on its way.
      quickProxy.intercept(async ({ body }) => {
        if (/"name":"lxplay-moved|copy=verified/.test(body)) await (verified.open(), decided.opened);
      });
      let attempt;
      slowProxy.intercept(async ({ line }) => {
        if (line !== `DELETE /1.0/storage-pools/q/volumes/custom/${name}`) return;
        // As if the quick run's own mark had landed last.
        if (name !== "iso") await setByHand(name, "user.lxplay.copy.attempt", attempt);
        decided.open();
        await finished.opened;
      });
      const quick = startApply(lab, quickProxy, tasks).done.finally(finished.open);
      await verified.opened;
      attempt = (await configOf(name))["user.lxplay.copy.attempt"];
      const slow = startApply(lab, slowProxy, tasks, { env: { TMPDIR: workspace() } }).done.finally(decided.open);
      expect(errorsOf(expectExit(await quick, 2))).toEqual([expect.stringContaining("another run is discarding")]);
      await slow;
      expectExit(await startApply(lab, host, tasks).done, 0);
      const namesIn = async (pool) => (await ask(lab, host, `storage-pools/${pool}/volumes/custom`)).join();
      expect(await namesIn("q")).toContain(name);
      expect(await namesIn("p")).not.toMatch(new RegExp(`${name}|lxplay-`));
    },
  );

  test("the notice of a run that was killed as it discarded a copy holds nobody up on its machine", async () => {
    await create("twice");
    const tasks = [{ volume_copy: { pool: "q", name: "twice", from: { pool: "p" }, move: true } }];
    expect(await applyUntil(lab, host, tasks, (line) => /^POST \S+twice$/.test(line))).toBe(true);
    expect(await applyUntil(lab, host, tasks, (line) => line.startsWith("DELETE"))).toBe(true);
    expect(await ask(lab, host, "profiles")).toHaveLength(2);
    expectExit(await startApply(lab, host, tasks).done, 0);
    expect(await ask(lab, host, "profiles")).toHaveLength(1);
  });

  test("two runs that create the same things both succeed", async () => {
    const proxy = await daemonProxy(lab, host);
    const pairs = new Map();
    proxy.intercept(({ isWrite, body }) => {
      if (!isWrite) return;
      const other = pairs.get(String(body));
      if (other) return other.open();
      pairs.set(String(body), gate());
      setTimeout(pairs.get(String(body)).open, 3000);
      return pairs.get(String(body)).opened;
    });
    const tasks = [{ volume: { pool: "p", name: "twin{{ item }}" }, loop: [1, 2, 3, 4] }, { acl: { name: "twin" } }];
    for (const run of await Promise.all([1, 2].map(() => startApply(lab, proxy, tasks).done))) expectExit(run, 0);
    expect(changesOf(expectExit(await startApply(lab, host, tasks).done, 0))).toEqual([]);
    const folders = await lab.on(host, "sh", "-c", "ls /var/lib/*/storage-pools/p/custom");
    expect(folders.match(/twin/g)).toHaveLength(4);
  });
});
