import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { changesOf, errorsOf, lxplay, workspace } from "../support/cli.js";
import { expectSuccess } from "../support/converge.js";
import { offlineHost } from "../support/offline.js";

const pool = { pool: { name: "p", driver: "dir" } };
const volume = (config) => ({ volume: { pool: "p", name: "v", config } });
const save = async (host, tasks, args = []) =>
  expectSuccess(await host.play("plan", tasks, { args: ["--out", "plan.json", ...args] }));
const applySaved = (cwd, ...args) => lxplay(["apply", "--plan", "plan.json", "--format", "json", ...args], { cwd });

test("applies the reviewed changes, also from a copy of the folder, and only once", async () => {
  const host = offlineHost();
  const plan = await save(host, [pool, { ...volume({}), tags: "later" }], ["--skip-tags", "later"]);
  expect(readFileSync(join(host.cwd, "plan.json"), "utf8")).not.toContain(host.cwd);
  const copy = workspace();
  cpSync(host.cwd, copy, { recursive: true });
  expect(changesOf(expectSuccess(await applySaved(copy)))).toEqual(changesOf(plan));
  const again = await applySaved(copy);
  expect([again.exitCode, errorsOf(again)]).toEqual([
    2,
    [expect.stringContaining("create storage-pools/p: reviewed, but no longer planned")],
  ]);
});

test("shows what moved and writes nothing when the host has changed", async () => {
  const host = offlineHost();
  await host.play("apply", [pool, volume({ "user.a": "1" })]);
  const reviewed = [volume({ "user.a": "2" }), { acl: { name: "a" } }];
  await save(host, reviewed);
  await host.play("apply", [volume({ "user.a": "by hand" })]);
  await host.play("plan", reviewed);
  const run = await applySaved(host.cwd);
  expect([run.exitCode, errorsOf(run)]).toEqual([
    2,
    [expect.stringContaining('before config user.a was "1" and is now "by hand"')],
  ]);
  expect(host.facts().acls).toEqual([]);
});

test("is refused when only the traffic has moved", async () => {
  const acl = (name, port) => ({
    acl: { name, ingress: [{ action: "allow", protocol: "tcp", destination_port: port }] },
  });
  const host = offlineHost();
  await host.play("apply", [
    { network: { name: "br0" } },
    acl("a", 1),
    acl("b", 2),
    { acl_assignment: { network: "br0", acls: ["a", "b"] } },
  ]);
  await save(host, [acl("a", 22)]);
  await host.play("apply", [acl("b", 22)]);
  await host.play("plan", [acl("a", 22)]);
  expect(errorsOf(await applySaved(host.cwd))).toEqual([expect.stringContaining("traffic of network/br0 ingress")]);
});

test("holds no secret, and still notices another one", async () => {
  const host = offlineHost();
  await save(host, [pool, volume({ "user.api_token": "{{ token }}" })], ["-e", "token=first-secret"]);
  expect(readFileSync(join(host.cwd, "plan.json"), "utf8")).not.toContain("first-secret");
  expect(errorsOf(await applySaved(host.cwd, "-e", "token=other-secret"))).toEqual([
    expect.stringContaining("a secret"),
  ]);
  expectSuccess(await applySaved(host.cwd, "-e", "token=first-secret"));
});

test("does not make a change that a command hid from the review", async () => {
  const host = offlineHost();
  await save(host, [
    pool,
    { command: "echo 1", register: "r", delegate_to: "localhost" },
    volume({ "user.a": "{{ r.stdout }}" }),
  ]);
  expect(errorsOf(await applySaved(host.cwd))).toEqual([
    expect.stringContaining("the saved plan does not hold this create"),
  ]);
  expect(host.facts().volumes).toEqual([]);
});

test("--out names the tasks that the saved plan cannot hold", async () => {
  const asking = { command: "echo 1", register: "r", delegate_to: "localhost" };
  const warningsFor = async (last) => {
    const playbook = `- hosts: all\n  tasks:\n${[pool, asking, last].map((task) => `    - ${JSON.stringify(task)}\n`).join("")}`;
    return (await save(offlineHost({}), playbook)).json.warnings;
  };
  expect(await warningsFor(volume({ "user.a": "{{ r.stdout }}" }))).toEqual([
    expect.stringContaining("plan.json may not apply whole, since the task at site.yml:5:7 could not be planned"),
  ]);
  expect(await warningsFor({ debug: { msg: "{{ r.stdout }}" } })).toBeUndefined();
  expect(await warningsFor(volume({}))).toBeUndefined();
});

test("a plan that fails is not saved", async () => {
  const host = offlineHost();
  const run = await host.play("plan", [volume({})], { args: ["--out", "plan.json"] });
  expect([run.exitCode, existsSync(join(host.cwd, "plan.json"))]).toEqual([2, false]);
});

test.each([
  ['{"format_version": 1, "hos', "is not JSON, or is cut short"],
  ['{"format_version": 1, "hosts": {}}', "is not a saved plan, or is damaged"],
  ['{"format_version": 3}', "format version 3"],
])("refuses the file %s", async (text, said) => {
  const run = await applySaved(workspace({ "plan.json": text }));
  expect([run.exitCode, run.stderr]).toEqual([1, expect.stringContaining(said)]);
});

test("the stored plan and state file of format version 1 still work", async () => {
  const cwd = workspace();
  cpSync(new URL("../fixtures/format-1", import.meta.url), cwd, { recursive: true });
  const saved = JSON.parse(readFileSync(join(cwd, "plan.json"), "utf8"));
  const run = expectSuccess(await applySaved(cwd, "-e", "token=second"));
  expect(changesOf(run)).toMatchObject(saved.hosts.h.changes);
  expect(changesOf(run)).toHaveLength(2);
});

const fixture = (name) => {
  const cwd = workspace();
  cpSync(new URL(`../fixtures/format-1/${name}`, import.meta.url), cwd, { recursive: true });
  return cwd;
};

test("the facts and marks of format version 1 still say what is done, and its plan deletes what is left", async () => {
  const cwd = fixture("marks");
  const plan = (file) => lxplay(["plan", file, "-i", "hosts.ini", "--format", "json"], { cwd });
  expect(changesOf(expectSuccess(await plan("site.yml")))).toEqual([]);
  const saved = JSON.parse(readFileSync(join(cwd, "plan.json"), "utf8"));
  expect(changesOf(expectSuccess(await applySaved(cwd)))).toMatchObject(saved.hosts.h.changes);
  expect(changesOf(expectSuccess(await plan("rest.yml")))).toEqual([]);
});

test("a plan of format version 1 applies although other things were masked in it", async () => {
  const [cwd, flags] = [fixture("masked"), ["--vault-password-file", "password.txt"]];
  const other = await applySaved(cwd, ...flags, "-e", "port=23");
  expect([other.exitCode, changesOf(other)]).toEqual([2, []]);
  expect(other.stdout + other.stderr).not.toContain("OldSecret");
  expect(changesOf(expectSuccess(await applySaved(cwd, ...flags)))).toHaveLength(2);
});

test.each([false, true])("what a change destroys is compared, with no_log: %s", async (no_log) => {
  const host = offlineHost();
  const snapshot = (name) => ({ snapshot: { pool: "p", volume: "v", name } });
  const deletion = [{ volume: { pool: "p", name: "v", state: "absent" }, no_log }];
  await host.play("apply", [pool, volume({}), snapshot("private")]);
  await save(host, deletion);
  expect(readFileSync(join(host.cwd, "plan.json"), "utf8").includes("private")).toBe(!no_log);
  await host.play("apply", [snapshot("later")]);
  await host.play("plan", deletion);
  const said = no_log ? "what it destroys is not what was reviewed" : "would now also destroy snapshot";
  expect(errorsOf(await applySaved(host.cwd))).toEqual([expect.stringContaining(said)]);
  await save(host, deletion);
  expectSuccess(await applySaved(host.cwd));
});

test("a plan that deletes what it has made, renamed or moved itself applies", async () => {
  const host = offlineHost();
  await host.play("apply", [pool, volume({}), { snapshot: { pool: "p", volume: "v", name: "old" } }]);
  await save(host, [
    { snapshot: { pool: "p", volume: "v", name: "new" } },
    { volume: { pool: "p", name: "w", renamed_from: "v" } },
    { volume_copy: { pool: "p", name: "x", from: { name: "w" }, move: true } },
    { volume: { pool: "p", name: "x", state: "absent" } },
  ]);
  expect(changesOf(expectSuccess(await applySaved(host.cwd))).at(-1).destroys).toHaveLength(3);
});

test("an expiry that has passed since the plan was saved is a loss that was not reviewed", async () => {
  const host = offlineHost({
    pools: [{ name: "p", driver: "dir" }],
    volumes: [{ pool: "p", name: "v", content_type: "filesystem" }],
    snapshots: [{ pool: "p", volume: "v", name: "s", created_at: new Date().toISOString() }],
  });
  await save(host, [{ snapshot: { pool: "p", volume: "v", name: "s", expiry: "7d" } }]);
  const facts = host.facts();
  facts.snapshots[0].created_at = "2001-01-01T00:00:00Z";
  writeFileSync(join(host.cwd, "state.json"), JSON.stringify({ format_version: 1, hosts: { h: facts } }));
  expect(errorsOf(await applySaved(host.cwd))).toEqual([expect.stringContaining("would now also destroy snapshot")]);
});
