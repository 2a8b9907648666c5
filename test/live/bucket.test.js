/** Buckets on a local pool. Of the lab's servers only Incus 7 serves them without MinIO. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { changesOf, errorsOf, workspace } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { useLab } from "../support/lab.js";

const HOST = "incus7-1";
const ADDRESS = "127.0.0.1:8555";
const lab = useLab([HOST]);

const pool = { pool: { name: "p", driver: "btrfs", config: { size: "256MiB" } } };
const logs = (more) => ({ bucket: { pool: "p", name: "logs", ...more }, register: "logs" });

async function storedKeys() {
  const keys = await lab.query(HOST, "storage-pools/p/buckets/logs/keys?recursion=1");
  return Object.fromEntries(keys.map((key) => [key.name, key]));
}

/** The HTTP status of an S3 request for the object `note`. */
async function s3(method, key) {
  const signed = ["--aws-sigv4", "aws:amz:us-east-1:s3", "--user", `${key["access-key"]}:${key["secret-key"]}`];
  const body = ["-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD", ...(method === "PUT" ? ["--data-binary", "hi"] : [])];
  const quiet = ["-sk", "--noproxy", "*", "-o", "/dev/null", "-w", "%{http_code}"];
  return Number(await lab.on(HOST, "curl", ...quiet, ...signed, ...body, "-X", method, `https://${ADDRESS}/logs/note`));
}

test("without an address for buckets, one is refused before any write", async () => {
  const run = await lab.play("apply", [pool, logs()]);
  expect(errorsOf(run)).toEqual([expect.stringContaining("incus config set core.storage_buckets_address=")]);
  expect(await lab.query(HOST, "storage-pools")).toEqual([]);
});

test("a bucket is created with its keys, and what register holds opens it", async () => {
  await lab.lxc(HOST, "config", "set", `core.storage_buckets_address=${ADDRESS}`);
  const task = logs({ config: { size: "10MiB" }, keys: [{ name: "app" }] });
  const created = await expectToConverge(lab, [pool, task]);
  const keys = await storedKeys();
  expect(keys).toMatchObject({ admin: { role: "admin" }, app: { role: "read-only" } });

  const file = join(workspace(), "registered.json");
  const used = expectSuccess(await lab.play("apply", [task, { shell: `echo '{{ logs | to_json }}' >${file}` }]));
  const { s3_url: url, credentials } = JSON.parse(readFileSync(file, "utf8"));
  expect(url).toBe(`https://${ADDRESS}/logs`);
  expect([await s3("PUT", credentials.admin), await s3("GET", credentials.app)]).toEqual([200, 200]);
  expect(await s3("PUT", credentials.app)).toBe(400);
  const printed = [created, used].flatMap(({ stdout, stderr }) => [stdout, stderr]).join();
  for (const key of Object.values(keys)) expect(printed).not.toContain(key["secret-key"]);
});

test("an update keeps the objects, the credentials and a key that was made by hand", async () => {
  await lab.lxc(HOST, "storage", "bucket", "key", "create", "p", "logs", "mine");
  const before = await storedKeys();
  const declared = { description: "Logs", config: { size: "20MiB", "user.team": "ops" } };
  await expectToConverge(lab, [logs({ ...declared, keys: [{ name: "app", role: "admin" }] })]);
  expect(await lab.query(HOST, "storage-pools/p/buckets/logs")).toMatchObject(declared);
  expect(await storedKeys()).toEqual({ ...before, app: { ...before.app, role: "admin" } });
  expect([await s3("GET", before.app), await s3("PUT", before.app)]).toEqual([200, 200]);
});

test("a key is deleted, and then the bucket with its pool", async () => {
  const { app } = await storedKeys();
  await expectToConverge(lab, [logs({ keys: [{ name: "app", state: "absent" }] })]);
  expect([Object.keys(await storedKeys()).sort(), await s3("GET", app)]).toEqual([["admin", "mine"], 403]);
  await expectToConverge(lab, [logs({ state: "absent" }), { pool: { name: "p", state: "absent" } }]);
  expect(await lab.query(HOST, "storage-pools")).toEqual([]);
});

test("the export of a bucket that inherits a key from its pool plans no change", async () => {
  const inheriting = { pool: { name: "p", driver: "dir", config: { "volume.snapshots.expiry": "1d" } } };
  await expectToConverge(lab, [inheriting, logs({ keys: [{ name: "app" }] })]);
  expect((await lab.query(HOST, "storage-pools/p/buckets/logs")).config).toEqual({ "snapshots.expiry": "1d" });
  const { stdout: playbook } = expectSuccess(await lab.lxplay(["export", "-i", lab.inventory]));
  expect(playbook).toContain("name: logs");
  expect(changesOf(expectSuccess(await lab.play("plan", playbook)))).toEqual([]);
});
