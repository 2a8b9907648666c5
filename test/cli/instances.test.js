import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { changesOf, lxplay } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { offlineHost } from "../support/offline.js";

const withUserData = (text) => [{ profile: { name: "web", config: { "cloud-init.user-data": text } } }];
const run = (host, ...args) => lxplay([...args, "-i", "hosts.ini"], { cwd: host.cwd });

test("the README's example converges on an offline host, whose export then plans no change", async () => {
  const host = offlineHost();
  await expectToConverge(host, readFileSync(new URL("../../playbooks/demo.yml", import.meta.url), "utf8"));
  expect(host.facts().instances).toMatchObject([{ name: "web1", status: "Running" }]);
  expect(changesOf(expectSuccess(await host.play("plan", expectSuccess(await run(host, "export")).stdout)))).toEqual(
    [],
  );
});

test("long cloud-init text is shown as the lines that change, and exported as a block", async () => {
  const lines = ["#cloud-config", "packages:", ...Array.from({ length: 40 }, (_, index) => `  - p${index}`), ""];
  const host = offlineHost();
  await expectToConverge(host, withUserData(lines.join("\n")));
  const { stdout } = await host.play("plan", withUserData(lines.with(22, "  - nginx").join("\n")), { format: "text" });
  expect(stdout).toContain(
    [
      "~ cloud-init.user-data:",
      "      (from line 21)",
      "        - p18",
      "        - p19",
      "-       - p20",
      "+       - nginx",
      "        - p21",
      "        - p22\n\n",
    ].join("\n        "),
  );
  const exported = (await run(host, "export")).stdout;
  expect(exported).toContain("cloud-init.user-data: |\n");
  expect(parse(exported)[0].tasks).toEqual(withUserData(lines.join("\n")));
});

test.each([
  "password: tiger",
  '{"users": [{"hashed_passwd": "tiger", "lock_passwd": false}]}',
  "password: >-\n  tiger",
  'chpasswd: { list: "root:tiger" }',
  'chpasswd:\n  list:\n  - "root:tiger"\n  - ubuntu:tiger',
  "runcmd: [git clone https://me:tiger@git.example/app]",
  "users:\n  - name: a\n    plain_text_passwd: 'tiger lily'",
  "users: [{ name: a, passwd: tiger, shell: /bin/sh }]",
  "chpasswd:\n  list: |\n    root:tiger\n  expire: false",
  "chpasswd:\n  users:\n    - { name: a, password: tiger }",
])("the password in %j reaches no output, and its change is seen", async (line) => {
  const host = offlineHost();
  const tasks = withUserData(`#cloud-config\n${line}\n`);
  const outputs = [];
  for (const format of ["text", "json", "markdown", "html"])
    outputs.push(await host.play("plan", tasks, { format, args: ["-v", "--out", "plan.json"] }));
  const other = withUserData(`#cloud-config\n${line.replace("tiger", "zebra")}\n`);
  await expectToConverge(host, tasks);
  outputs.push(await run(host, "export"), await run(host, "facts"), await host.play("plan", other));
  const files = ["plan.json", "state.json"].map((name) => readFileSync(join(host.cwd, name), "utf8"));
  expect(
    [...outputs.map(expectSuccess).flatMap(({ stdout, stderr }) => [stdout, stderr]), ...files].join(),
  ).not.toMatch(/tiger|zebra/);
  expect(changesOf(outputs.at(-1))).toHaveLength(1);
});

test("broken user data is refused with its line, and is not quoted", async () => {
  const { exitCode, stdout, stderr } = await offlineHost().play(
    "plan",
    `- hosts: all
  tasks:
    - profile:
        name: web
        config:
          cloud-init.user-data: |
            #cloud-config
            password: tiger
            a: b: c
`,
    { format: "text" },
  );
  expect([exitCode, stdout + stderr]).toEqual([1, expect.stringContaining("goes wrong at its line 3")]);
  expect(stdout + stderr).not.toContain("tiger");
});

test("a plan that would write an address which it cannot know is not saved", async () => {
  const host = offlineHost({ pools: [{ name: "p", driver: "dir" }] });
  const devices = { root: { type: "disk", path: "/", pool: "p" } };
  const tasks = [
    { instance: { name: "db", image: "images:debian/12", devices, wait_for: "ipv4" }, register: "db" },
    { profile: { name: "web", config: { "user.db": "{{ db.ipv4 }}" } } },
  ];
  const { json } = expectSuccess(await host.play("plan", tasks, { args: ["--out", "plan.json"] }));
  expect(json.warnings).toContainEqual(expect.stringContaining("plan.json was not written"));
  expect(existsSync(join(host.cwd, "plan.json"))).toBe(false);
});
