import { expect, test } from "vitest";
import { lxplay } from "../support/cli.js";
import { offlineHost } from "../support/offline.js";

const BASE = [
  { pool: { name: "p", driver: "dir" } },
  { profile: { name: "default", devices: { root: { type: "disk", path: "/", pool: "p" } } } },
  { instance: { name: "c1", empty: true, state: "stopped" } },
];

const rawLxc = (value) => ({ instance: { name: "c1", state: "present", config: { "raw.lxc": value } } });

test("an instance may be unable to start between two tasks, but not at the end of the run", async () => {
  const host = offlineHost();
  await host.play("apply", BASE);
  const broken = await host.play("plan", [rawLxc("lxc.nosuch = 1")], { format: "text" });
  expect(broken.exitCode).toBe(2);
  expect(broken.stdout + broken.stderr).toContain("instance c1 could no longer start");
  expect((await host.play("apply", [rawLxc("lxc.nosuch = 1"), rawLxc("lxc.cap.drop = mknod")])).exitCode).toBe(0);
});

test("a key that a later task brings to life is not warned of", async () => {
  const project = (config) => ({ project: { name: "team", config } });
  const planOf = async (...tasks) => (await offlineHost().play("plan", tasks, { format: "text" })).stdout;
  const snapshots = project({ "restricted.snapshots": "allow" });
  expect(await planOf(snapshots)).toContain("does nothing without restricted: true");
  expect(await planOf(snapshots, project({ restricted: true }))).not.toContain("does nothing");
});

test("an export gives a project's limit on a pool after the pool", async () => {
  const facts = { server: { flavour: "incus", version: "6.0.4" } };
  const host = offlineHost(facts);
  await host.play("apply", [BASE[0], { project: { name: "team", config: { "limits.disk.pool.p": "1GiB" } } }]);
  const { stdout: playbook } = await lxplay(["export", "-i", "hosts.ini"], { cwd: host.cwd });
  const copy = offlineHost(facts);
  expect((await copy.play("apply", playbook)).exitCode).toBe(0);
  expect(copy.facts().projects.find(({ name }) => name === "team").config["limits.disk.pool.p"]).toBe("1GiB");
});
