import { Ajv } from "ajv";
import { execa } from "execa";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { generatedFiles } from "../../scripts/generated.js";
import { newCertificate } from "../support/certificates.js";
import { changesOf, cliPath, lxplay, workspace } from "../support/cli.js";
import { expectSuccess } from "../support/converge.js";

const root = new URL("../..", import.meta.url).pathname;
const read = (file) => readFileSync(join(root, file), "utf8");

describe("the text report", () => {
  const playbook = `- hosts: all
  tasks:
    - pool: { name: p, driver: dir }
    - name: Noted
      volume: { pool: p, name: v, description: "a\\e[2Jb", config: { user.n: 1, user.same: x } }
      when: inventory_hostname == 'c'
    - volume: { pool: p, name: v, config: { user.n: 2 } }
      when: inventory_hostname == 'c'
    - debug: { msg: hello }`;
  const plan = (env) =>
    lxplay(["plan", "site.yml", "-i", "a,b,c", "-c", "offline"], { cwd: workspace({ "site.yml": playbook }), env });

  test("folds hosts, shows only what changes, and keeps text as text", async () => {
    const { stdout, stderr } = await plan({ FORCE_COLOR: "0" });
    expect(stdout.split("\n\nRecap\n")[0].split("\n")).toEqual([
      "a, b, c",
      "  pool",
      "    + pool p",
      "        + driver: dir",
      "",
      "c",
      "  Noted",
      "    + volume p/v",
      "        + description: a\\u001b[2Jb",
      "        + user.n: 1",
      "        + user.same: x",
      "  volume",
      "    ~ volume p/v",
      "        ~ user.n: 1 → 2",
      expect.stringMatching(/^ {4}warning: the task at site.yml:7:7 undoes what the task at site.yml:4:7 declares/),
      "",
      "a, b, c",
      "  debug",
      "    hello",
    ]);
    expect(stdout).toContain("Plan: 4 to create and 1 to update.\na, b and c are offline");
    expect(stderr).toContain("  Noted: skipped on a, b; changed on c\n");
  });

  test("is coloured when asked, but never under NO_COLOR", async () => {
    expect((await plan({ FORCE_COLOR: "1", NO_COLOR: "" })).stdout).toContain("\x1b[32m+ pool p");
    expect((await plan({ FORCE_COLOR: "1", NO_COLOR: "1" })).stdout).not.toContain("\x1b");
  });
});

test.each([
  [["paln"], 'there is no command "paln"\n  Did you mean "plan"?'],
  [["plan"], "lxplay plan <playbook>"],
  [["plan", "site.yml", "--limt", "a"], 'plan does not support --limt\n  Did you mean "--limit"?'],
  [["plan", "site.yml", "--start-at-task", "a"], "plan does not support --start-at-task"],
  [["plan", "site.yml", "other.yml"], 'plan did not expect "other.yml"'],
  [["plan", "site.yml", "--format", "xml"], "xml"],
  [["plan", "site.yml", "-i", "a,", "-f", "0"], "--forks must be a whole number above 0"],
  [["plan", "site.yml", "-i", "web1,", "-l", "wbe1"], 'leaves no host\n  Did you mean "web1"?'],
  [["plan", "site.yml"], "there is no inventory"],
  [["plan", "nowhere.yml", "-i", "a,"], "cannot read nowhere.yml: no such file"],
  [["apply"], "apply needs a playbook"],
  [["apply", "--plan", "p.json", "-l", "a"], "--limit cannot be given with --plan"],
  [["doc", "volme"], 'Did you mean "volume"?'],
  [["init"], "init would overwrite site.yml"],
])("refuses %j with exit code 1", async (args, said) => {
  const { exitCode, stderr, stdout } = await lxplay(args, { cwd: workspace({ "site.yml": "- hosts: all" }) });
  expect([exitCode, stdout, stderr]).toEqual([1, "", expect.stringContaining(said)]);
});

test("init makes a folder that converges as it stands", async () => {
  const cwd = workspace();
  expectSuccess(await lxplay(["init", "my lab"], { cwd }));
  const apply = () => lxplay(["apply", "site.yml", "--format", "json"], { cwd: join(cwd, "my lab") });
  expect(changesOf(await apply())).toHaveLength(4);
  expect(changesOf(await apply())).toEqual([]);
  expect(existsSync(join(cwd, "my lab/.lxplay/playbook.json"))).toBe(true);
});

test("lists hosts, tasks and tags without contacting a host", async () => {
  const playbook =
    "- { name: Site, hosts: all, tags: p, tasks: [{ name: One, debug: {}, tags: a }, { debug: {}, tags: never }] }";
  const args = ["apply", "site.yml", "-i", "a,b", "-l", "b", "--list-hosts", "--list-tasks", "--list-tags"];
  const { stdout } = await lxplay(args, { cwd: workspace({ "site.yml": playbook }) });
  expect(stdout).toBe("play 1: Site\n  hosts (1):\n    b\n  tasks:\n    One  [a, p]\n  tags: a, never, p");
});

test("ansible.cfg supplies the inventory", async () => {
  const cwd = workspace({ "ansible.cfg": "[defaults]\ninventory = my hosts", "my hosts": "[g]\nh x=1" });
  const { json } = await lxplay(["inventory", "--list"], { cwd });
  expect(json).toMatchObject({ _meta: { hostvars: { h: { x: 1 } } }, g: { hosts: ["h"] } });
});

test("completes commands and flags", async () => {
  expect((await lxplay(["completion"])).stdout).toContain("--get-yargs-completions");
  const complete = (...words) =>
    execa(process.execPath, [cliPath(), "--get-yargs-completions", "lxplay", ...words], {
      env: { SHELL: "/bin/bash" },
    });
  expect((await complete("")).stdout.split("\n")).toContain("plan");
  expect((await complete("plan", "site.yml", "--")).stdout.split("\n")).toContain("--detailed-exitcode");
});

describe("the reference and the schemas", () => {
  test("are current (npm run generate)", async () => {
    for (const [file, text] of Object.entries(await generatedFiles())) expect(read(file), file).toBe(text);
  });

  test("every module's example is valid", async () => {
    const { modules } = (await lxplay(["doc", "--format", "json"])).json;
    const examples = Object.fromEntries(modules.map(({ name, example }) => [`${name}.yml`, example]));
    const cwd = workspace({
      ...examples,
      "volumes.yml": "[]",
      "ci.crt": newCertificate("ci").pem,
      "roles/storage/tasks/main.yml": "[]",
      "site.yml": JSON.stringify([
        { hosts: "all", tasks: Object.keys(examples).map((file) => ({ import_tasks: file })) },
      ]),
    });
    expect((await lxplay(["validate", "site.yml", "--format", "json"], { cwd })).json.errors).toEqual([]);
    expect((await lxplay(["doc", "volume"])).stdout).toMatch(/content_type {2}filesystem, block[^]*Example/);
  });

  test("the schemas accept the examples, and refuse a misspelt argument", async () => {
    const ajv = new Ajv({ allowUnionTypes: true, strictTypes: false });
    const [isPlaybook, isInventory] = ["playbook", "inventory"].map((name) =>
      ajv.compile(JSON.parse(read(`schemas/${name}.json`))),
    );
    for (const file of readdirSync(join(root, "playbooks"), { recursive: true }).filter((name) =>
      name.endsWith(".yml"),
    )) {
      expect(isPlaybook(parse(read(`playbooks/${file}`))), `${file}: ${ajv.errorsText(isPlaybook.errors)}`).toBe(true);
    }
    expect(isPlaybook([{ hosts: "all", tasks: [{ volume: { nmae: "v" } }] }])).toBe(false);
    expect(isInventory(parse(read("inventory/hosts.yml")))).toBe(true);
    const { json } = await lxplay(["inventory", "--list", "-i", "inventory/hosts.yml", "-i", "inventory/offline.ini"], {
      cwd: root,
    });
    expect(Object.keys(json._meta.hostvars)).toHaveLength(5);
  });
});
