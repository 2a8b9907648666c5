import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { changesOf, errorsOf } from "../support/cli.js";
import { offlineHost } from "../support/offline.js";
import { encrypt, VAULT_PASSWORD } from "../support/vault.js";

const MASK = "********";
const SECRETS = /hunter2|zebra/;
const VAULT = encrypt("{ pw: hunter2, word: zebra, pin: zeb, users: [{ pass: hunter2 }, { pass: zebra }] }");
const INLINE = `pw: !vault |\n${encrypt("hunter2").replace(/^(?=.)/gm, "  ")}`;
const here = { delegate_to: "localhost" };
const say = (msg) => ({ debug: { msg } });
const pools = [{ name: "p", driver: "dir", config: { source: "/srv/p" } }];
const volume = (fields) => ({ volume: { pool: "p", name: "v", ...fields } });

/** Applies the tasks to an offline host, and gives the run with the result of each task. */
async function applied(tasks, { variables = VAULT, facts = { pools }, files } = {}) {
  const host = offlineHost(facts);
  mkdirSync(join(host.cwd, "group_vars"));
  writeFileSync(join(host.cwd, "group_vars/all.yml"), variables);
  const args = ["--vault-password-file", "pw"];
  const run = await host.play("apply", tasks, { args, files: { pw: VAULT_PASSWORD, ...files } });
  return { ...run, host, all: run.stdout + run.stderr, results: run.json?.hosts?.h.tasks.map(({ result }) => result) };
}

describe("a dict that is read after its template has ended", () => {
  test.each([
    ["debug of hostvars", { debug: { var: "hostvars[inventory_hostname]" } }],
    ["debug of vars", { debug: { var: "vars" } }],
    ["set_fact", { set_fact: { copy: "{{ hostvars.h }}" } }],
    ["a loop", { ...say("a"), with_dict: "{{ hostvars }}" }],
  ])("is masked in %s", async (_, task) => {
    for (const variables of [VAULT, INLINE]) {
      const { all } = await applied([task], { variables });
      expect(all).toContain(`"pw": "${MASK}"`);
      expect(all).not.toMatch(/hunter2|zeb/);
    }
  });

  test("is masked in lxplay_facts", async () => {
    const volumes = [{ name: "v", pool: "p", content_type: "filesystem", description: "a zebra" }];
    const { results } = await applied([{ debug: { var: "lxplay_facts" } }], { facts: { pools, volumes } });
    expect(results[0].lxplay_facts.volumes[0].description).toBe(`a ${MASK}`);
  });
});

describe("a command", () => {
  test("keeps the secrets in the words that it registers", async () => {
    const { results } = await applied([{ command: "echo a {{ pw }}", register: "r", ...here }, say("{{ r.cmd }}")]);
    expect(results[1].msg).toEqual(["echo", "a", MASK]);
  });

  test("does not print a secret as part of a word, nor a short one from its environment", async () => {
    const task = { shell: "echo -p{{ word }} $PIN", environment: { PIN: "{{ pin }}" }, ...here };
    expect((await applied([task])).results[0].stdout).toBe(`-${MASK} ${MASK}`);
  });

  test("does not hand on a secret that is decrypted only later", async () => {
    const tasks = [{ command: "echo hunter2", register: "r", ...here }, say("got {{ r.stdout }}"), say("{{ pw }}")];
    const { all, results } = await applied(tasks, { variables: INLINE });
    expect(results[1].msg).toBe(`got ${MASK}`);
    expect(all).not.toMatch(SECRETS);
  });
});

test("a secret is masked in a file that a lookup reads", async () => {
  const tasks = [say("{{ lookup('file', 'f') }}"), volume({ description: "{{ lookup('file', 'f') | b64encode }}" })];
  const run = await applied(tasks, { files: { f: "pw=hunter2" } });
  expect(run.results[0].msg).toBe(`pw=${MASK}`);
  expect(changesOf(run)[0].after.description).toBe(MASK);
});

test("a secret is masked as a key, and no entry is lost for that", async () => {
  const keyed = { set_fact: { by: "{{ users | rekey_on_member('pass') }}" }, register: "r" };
  const { all, results } = await applied([keyed, say("{{ r }}"), { debug: { var: "{{ word }}" } }]);
  expect(Object.keys(results[0].ansible_facts.by)).toEqual([MASK, `${MASK} (2)`]);
  expect(all).not.toMatch(SECRETS);
});

test("an error does not quote one item of a list, a step of a path or a hint", async () => {
  const rule = (fields) => ({ acl: { name: "a", ingress: [{ action: "allow", protocol: "tcp", ...fields }] } });
  const tasks = [
    rule({ destination_port: "22,{{ word }}" }),
    rule({ source: "{{ pw }},10.0.0.1" }),
    say("{{ undef(hint=word) }}"),
  ];
  const { all, json } = await applied([
    { set_fact: { validated: true } },
    ...tasks.map((task) => ({ ...task, when: "validated", ignore_errors: true })),
  ]);
  expect(errorsOf({ json })).toHaveLength(3);
  const missing = await applied(JSON.stringify([{ hosts: "all", vars_files: ["{{ word }}.yml"], tasks: [say("a")] }]));
  expect(missing.all).toContain(`vars/${MASK}`);
  expect(all + missing.all).not.toMatch(SECRETS);
});

test("a state file holds no free text of an encrypted playbook, and a plan against it is idle", async () => {
  const tasks = [volume({ description: "zebra", config: { "user.a": "hunter2" } })];
  const playbook = encrypt(JSON.stringify([{ hosts: "all", tasks }]));
  const { host } = await applied(playbook, { variables: "" });
  expect(JSON.stringify(host.facts())).not.toMatch(SECRETS);
  expect(changesOf(await host.play("plan", playbook, { args: ["--vault-password-file", "pw"] }))).toEqual([]);
});

test("the names and settings of an encrypted playbook are masked, in errors too", async () => {
  const encrypted = (size) =>
    encrypt(JSON.stringify([{ hosts: "all", tasks: [volume({ name: "zebra", config: { size } })] }]));
  const [good, bad] = [await applied(encrypted("13GiB")), await applied(encrypted("hunter2"))];
  expect(changesOf(good)).toMatchObject([{ after: { name: MASK, config: { size: MASK } } }]);
  expect(bad.all).toContain("size must be");
  expect(good.all + bad.all).not.toMatch(SECRETS);
});

test("a secret stays one in ansible_failed_result, and in the result that a task's own conditions read", async () => {
  const block = [{ shell: "echo {{ pw }}; exit 1", ...here }];
  const rescue = [say("{{ ansible_failed_result }}"), say("{{ ansible_failed_result.stdout | b64encode }}")];
  const judged = { shell: "echo {{ pw }}", register: "r", failed_when: "r[r.stdout]", ...here };
  const { all, results } = await applied([{ block, rescue }, judged]);
  expect(results[2].msg).toBe(MASK);
  expect(all).not.toMatch(SECRETS);
});

test("a password that names a plain variable is masked on a host that never connects", async () => {
  const variables = '{ ansible_password: "{{ login }}", login: hunter2 }';
  const { all, results } = await applied([say("{{ ansible_password }}"), say("{{ login }}")], { variables });
  expect(results).toEqual([{ msg: MASK }, { msg: MASK }]);
  expect(all).not.toMatch(SECRETS);
});
