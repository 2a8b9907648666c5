import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { changesOf, errorsOf, workspace } from "../support/cli.js";
import { expectToConverge } from "../support/converge.js";
import { useLab } from "../support/lab.js";

const lab = useLab(["incus1", "lxd1"]);
const options = { limit: "incus1" };
const logs = (more) => ({ bucket: { pool: "s3", name: "logs", ...more }, register: "logs" });

async function storedKeys() {
  const keys = await lab.query("incus1", "storage-pools/s3/buckets/logs/keys?recursion=1");
  return Object.fromEntries(keys.map((key) => [key.name, key]));
}

beforeAll(async () => {
  await lab.tool("ceph", ["incus1"]);
  await lab.lxc(
    "incus1",
    "storage",
    "create",
    "s3",
    "cephobject",
    "cephobject.radosgw.endpoint=http://198.51.100.2:7480",
  );
});

test("a bucket and its keys are created, changed and deleted, and secrets go only to register", async () => {
  const created = await expectToConverge(lab, [logs({ config: { size: "10MiB" }, keys: [{ name: "app" }] })], options);
  await lab.lxc("incus1", "storage", "bucket", "key", "create", "s3", "logs", "mine");
  const before = await storedKeys();
  expect(before).toMatchObject({ admin: { role: "admin" }, app: { role: "read-only" } });

  const file = join(workspace(), "secret");
  const update = logs({ description: "Logs", config: { size: "20MiB" }, keys: [{ name: "app", role: "admin" }] });
  const updated = await expectToConverge(lab, [update], options);
  expect(await storedKeys()).toEqual({ ...before, app: { ...before.app, role: "admin" } });
  expect(await lab.query("incus1", "storage-pools/s3/buckets/logs")).toMatchObject({
    description: "Logs",
    config: { size: "20MiB" },
  });

  const secret = "{{ logs.credentials.app['secret-key'] }}";
  const used = await lab.play(
    "apply",
    [update, { debug: { msg: secret } }, { shell: `printf %s '${secret}' >${file}` }],
    options,
  );
  expect(readFileSync(file, "utf8")).toBe(before.app["secret-key"]);
  const printed = [created, updated, used].flatMap(({ stdout, stderr }) => [stdout, stderr]).join();
  for (const key of Object.values(before)) expect(printed).not.toContain(key["secret-key"]);
  expect(JSON.stringify(changesOf(updated))).not.toContain(before.app["access-key"]);

  await expectToConverge(lab, [logs({ keys: [{ name: "app", state: "absent" }] })], options);
  expect(Object.keys(await storedKeys()).sort()).toEqual(["admin", "mine"]);
  await expectToConverge(lab, [logs({ state: "absent" })], options);
  expect(await lab.query("incus1", "storage-pools/s3/buckets")).toEqual([]);
});

test("the key that a new bucket comes with can be changed in the same task", async () => {
  await expectToConverge(lab, [logs({ name: "tight", keys: [{ name: "admin", role: "read-only" }] })], options);
  expect(await lab.query("incus1", "storage-pools/s3/buckets/tight/keys/admin")).toMatchObject({ role: "read-only" });
});

test("a local pool without an address, and a server without buckets, are refused before any write", async () => {
  const run = await lab.play("apply", [{ pool: { name: "local", driver: "dir" } }, logs({ pool: "local" })]);
  expect(errorsOf(run).sort()).toEqual([
    expect.stringContaining("LXD 5.0.2 has no buckets"),
    expect.stringContaining("incus config set core.storage_buckets_address="),
  ]);
  expect(await lab.query("lxd1", "storage-pools")).toEqual([]);
});
