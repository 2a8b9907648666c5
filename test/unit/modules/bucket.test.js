import { expect, test } from "vitest";
import { bucket } from "../../../src/modules/bucket/index.js";
import { findingsOf, planner } from "../../support/planner.js";

const args = { pool: "s3", name: "logs" };
const key = (name, role) => ({
  pool: "s3",
  bucket: "logs",
  name,
  role,
  "access-key": `ACCESS-${name}`,
  "secret-key": `SECRET-${name}`,
});
const existing = {
  buckets: [{ ...args, config: { size: "1GiB", "user.mine": "1" }, s3_url: "http://s3/logs" }],
  bucket_keys: [key("admin", "admin"), key("app", "read-only"), key("mine", "admin")],
};

function host(facts = {}, driver = "cephobject") {
  const { check, state } = planner({ pools: [{ name: "s3", driver }], ...facts });
  return { check: (more) => check(bucket, { ...args, ...more }), result: () => bucket.result(args, state) };
}

const steps = ({ changes }) =>
  changes.map(({ action, id }) => `${action} ${id.replace("storage-pools/s3/buckets/", "")}`);

test.each([
  [{ name: "My_Logs" }, "cannot be the name of a bucket"],
  [{ config: { sise: "1GiB" } }, 'a bucket has no key "sise"'],
  [{ config: { size: "1.5GiB" } }, "size must be"],
  [{ keys: [{ name: "a" }, { name: "a" }] }, "named twice"],
  [{ keys: [{ name: "a/b" }] }, "cannot be the name of a key"],
  [{ keys: [{ name: "a" }], state: "absent" }, "deletes the whole bucket"],
])("validate: %j", (more, message) => {
  expect(findingsOf(bucket, { ...args, ...more }).map((finding) => finding.message)).toEqual([
    expect.stringContaining(message),
  ]);
});

test.each([
  [{ name: "app" }, ["create logs/keys/app"]],
  [{ name: "admin", role: "admin" }, []],
  [{ name: "admin", role: "read-only" }, ["update logs/keys/admin"]],
  [{ name: "admin", state: "absent" }, ["delete logs/keys/admin"]],
])("a new bucket comes with the key admin: %j", (declared, expected) => {
  const { check } = host();
  expect(steps(check({ keys: [declared] }))).toEqual(["create logs", ...expected]);
  expect(check({ keys: [declared] }).changes).toEqual([]);
});

test("only what is declared changes, and no change shows a credential", () => {
  const { check, result } = host(existing);
  const plan = check({
    config: { size: "1024MiB" },
    keys: [{ name: "app", role: "admin" }, { name: "mine" }, { name: "new" }],
  });
  expect(steps(plan)).toEqual(["update logs/keys/app", "create logs/keys/new"]);
  expect(JSON.stringify(plan.changes.map(bucket.diff))).not.toMatch(/ACCESS|SECRET/);
  expect(result()).toMatchObject({
    s3_url: "http://s3/logs",
    credentials: {
      app: { role: "admin", "access-key": "ACCESS-app", "secret-key": "SECRET-app" },
      new: { role: "read-only", "secret-key": "(known after apply)" },
    },
  });
});

test("a bucket that is deleted and made again has none of its old keys", () => {
  const { check, result } = host(existing);
  expect([...steps(check({ state: "absent" })), ...steps(check())]).toEqual(["delete logs", "create logs"]);
  expect(Object.keys(result().credentials)).toEqual(["admin"]);
});

test.each([
  [{ flavour: "lxd", version: "5.0.2", extensions: [] }, "cephobject", "LXD 5.0.2 has no buckets"],
  [{ flavour: "lxd", version: "6.8", extensions: ["storage_buckets"] }, "dir", "LXD 6.8 has no buckets on local pools"],
  [{}, "ceph", "a ceph pool holds no buckets"],
])("%j is refused on %s", (server, driver, message) => {
  expect(() => host({ server }, driver).check()).toThrow(message);
});

test.each([
  ["lxd", "lxc"],
  ["incus", "incus"],
])("on %s a missing address is named with the command that sets it", (flavour, client) => {
  const command = expect.stringContaining(`${client} config set core.storage_buckets_address=`);
  expect(() => host({ server: { flavour } }, "dir").check()).toThrow(expect.objectContaining({ fix: command }));
  expect(host({ server: { flavour }, ...existing }, "dir").check().warnings).toEqual([command]);
  const config = { "core.storage_buckets_address": ":8555" };
  expect(host({ server: { flavour, config } }, "dir").check()).toMatchObject({ changes: [{}], warnings: [] });
});
