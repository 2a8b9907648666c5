// What lxplay adds to Ansible's way of running: a plan before any write, and what a plan cannot know.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { changesOf, errorsOf, lxplay, warningsOf, workspace } from "../support/cli.js";
import { expectSuccess, expectToConverge } from "../support/converge.js";
import { offlineHost } from "../support/offline.js";

const pool = { pool: { name: "p", driver: "dir" } };
const volume = (name, more) => ({ volume: { pool: "p", name, ...more } });
const misplaced = { volume: { pool: "q", name: "v" } };
const here = { delegate_to: "localhost" };
const statuses = (run) => run.json.hosts.h.tasks.map(({ status }) => status);
const ids = (run) => changesOf(run).map(({ id }) => id);
const wasWritten = (host) => existsSync(join(host.cwd, "state.json"));

test("a plan sees what earlier tasks would create, and writes nothing", async () => {
  const host = offlineHost();
  const plan = await host.play("plan", [pool, volume("v")], { args: ["--detailed-exitcode"] });
  expect([plan.exitCode, wasWritten(host)]).toEqual([3, false]);
  expect(plan.json).toMatchObject({ format_version: 1, mode: "plan", hosts: { h: { offline: true, traffic: [] } } });
  expect(plan.json.hosts.h.recap).toEqual({ ok: 2, changed: 2, failed: 0, skipped: 0, unreachable: 0 });
  expect(changesOf(plan)[1]).toMatchObject({
    action: "create",
    kind: "volume",
    id: "storage-pools/p/volumes/custom/v",
    before: null,
  });
  await expectToConverge(host, [pool, volume("v")]);
  expect((await host.play("apply", [pool], { args: ["-C", "--detailed-exitcode"] })).exitCode).toBe(0);
});

describe("a failure that the plan foresees", () => {
  test("stops the host before its first write", async () => {
    const host = offlineHost();
    const run = await host.play("apply", [
      pool,
      { command: "touch ran", ...here, when: false },
      misplaced,
      volume("v"),
    ]);
    expect([run.exitCode, statuses(run), ids(run), wasWritten(host)]).toEqual([
      2,
      ["skipped", "skipped", "failed"],
      [],
      false,
    ]);
    expect(run.json.warnings.at(-1)).toContain("nothing was written to h");
  });

  test("is said by the plan to keep its changes from being made", async () => {
    const { json } = await offlineHost().play("plan", [pool, misplaced]);
    expect(json.warnings.at(-1)).toContain("an apply would write nothing to h");
  });

  test("does not stop other hosts, unless any_errors_fatal", async () => {
    const tasks = [pool, { ...misplaced, when: "inventory_hostname == 'a'" }];
    const changed = async (play) => {
      const cwd = workspace({ "site.yml": JSON.stringify([{ hosts: "all", tasks, ...play }]) });
      const run = await lxplay(["apply", "site.yml", "-i", "a,b,", "-c", "offline", "--format", "json"], { cwd });
      return [run.exitCode, changesOf(run, "a").length, changesOf(run, "b").length];
    };
    expect(await changed({})).toEqual([2, 0, 1]);
    expect(await changed({ any_errors_fatal: true })).toEqual([2, 0, 0]);
  });

  test("stops nothing under ignore_errors or rescue", async () => {
    const tasks = [pool, { ...misplaced, ignore_errors: true }, { block: [misplaced], rescue: [volume("instead")] }];
    const run = await expectToConverge(offlineHost(), tasks);
    expect(ids(run)).toEqual(["storage-pools/p", "storage-pools/p/volumes/custom/instead"]);
    expect(run.json.hosts.h.recap).toMatchObject({ failed: 0, ignored: 1, rescued: 1 });
  });

  test("after a command, stops the writes that follow the command", async () => {
    const host = offlineHost();
    const run = await host.play("apply", [{ command: "touch ran", ...here }, pool, misplaced]);
    expect([run.exitCode, statuses(run)]).toEqual([2, ["changed", "skipped", "failed"]]);
    expect([existsSync(join(host.cwd, "ran")), wasWritten(host)]).toEqual([true, false]);
  });
});

describe("a command in a plan", () => {
  const tasks = (keywords) => [
    { shell: "echo x >> count; echo named", register: "said", ...here, ...keywords },
    pool,
    volume("{{ said.stdout }}"),
  ];

  test("does not run, and the plan says what it hides", async () => {
    const host = offlineHost();
    const plan = expectSuccess(await host.play("plan", [...tasks(), misplaced]));
    expect(statuses(plan)).toEqual(["changed", "changed", "skipped", "skipped"]);
    expect(warningsOf(plan)).toEqual([
      expect.stringContaining("cannot see what this command does"),
      expect.stringContaining("not planned: it needs a result of the task at site.yml:1"),
      expect.stringMatching(/not planned: unless .* there is no pool "q"/),
    ]);
    expect(existsSync(join(host.cwd, "count"))).toBe(false);
    expect(ids(await host.play("apply", tasks()))).toContain("storage-pools/p/volumes/custom/named");
  });

  test("runs with check_mode: false, and then only once in an apply", async () => {
    const host = offlineHost();
    await expectToConverge(host, tasks({ check_mode: false, changed_when: false }));
    expect(readFileSync(join(host.cwd, "count"), "utf8")).toBe("x\nx\nx\n");
  });

  test("is seen past when creates rules it out", async () => {
    const run = await offlineHost().play("apply", [{ command: "false creates=site.yml", ...here }, pool, misplaced]);
    expect([run.exitCode, statuses(run)]).toEqual([2, ["ok", "skipped", "failed"]]);
  });
});

test("check_mode: true only plans a task, and check_mode: false is refused on a resource", async () => {
  const host = offlineHost();
  const run = expectSuccess(await host.play("apply", [pool, { ...volume("v"), check_mode: true }]));
  expect([ids(run), warningsOf(run)]).toEqual([["storage-pools/p"], [expect.stringContaining("check_mode: create")]]);
  expect(host.facts().volumes).toEqual([]);
  expect(errorsOf(await host.play("plan", [{ ...pool, check_mode: false }]))).toEqual([
    expect.stringContaining("not supported"),
  ]);
});

test.each([{}, { check_mode: true, ...here }])(
  "a command that does not run hides no failure from an apply: %j",
  async (keywords) => {
    const host = offlineHost();
    const run = await host.play("apply", [{ command: "true", ...keywords }, pool, misplaced]);
    expect([run.exitCode, statuses(run), wasWritten(host)]).toEqual([2, ["skipped", "skipped", "failed"], false]);
  },
);

test("config keeps its text, directly and through variables", async () => {
  const host = offlineHost();
  const pattern = "{{ creation_date|date:'2006-01-02' }}-%d";
  await expectToConverge(
    host,
    `- hosts: all
  vars: { mode: 0750, d: "it's <a> & b", pattern: "${pattern}" }
  tasks:
    - pool: { name: p, driver: dir }
    - set_fact: { version: 1.10 }
    - volume:
        pool: p
        name: 7
        description: "{{ d }}"
        config: { user.a: 0750, user.b: "{{ mode }}", user.c: "{{ version }}", user.d: "{{ item.v }}", user.e: yes,
                  snapshots.pattern: "{{ item.v }}-{{ pattern }}" }
      loop: [{ v: 1.50 }]
      become: no`,
  );
  expect(host.facts().volumes).toMatchObject([
    {
      name: "7",
      description: "it's <a> & b",
      config: {
        "user.a": "0750",
        "user.b": "0750",
        "user.c": "1.10",
        "user.d": "1.50",
        "user.e": "yes",
        "snapshots.pattern": `1.5-${pattern}`,
      },
    },
  ]);
});

test("an undefined variable fails its task at its line", async () => {
  const run = await offlineHost().play("plan", "- hosts: all\n  tasks:\n    - debug:\n        msg: a {{ nope }}\n");
  expect(run.exitCode).toBe(2);
  expect(run.json.hosts.h.tasks[0].error).toEqual({
    message: expect.stringContaining('"nope"'),
    location: expect.stringMatching(/^site.yml:4:/),
  });
});

test("the text false never passes for true", async () => {
  const host = offlineHost();
  const run = await host.play("apply", [{ ...pool, when: "wipe" }], { args: ["-e", "wipe=false"] });
  expect([run.exitCode, wasWritten(host)]).toEqual([1, false]);
  expect(run.stderr).toContain("| bool");
});

test("text from a host is never evaluated, however it is passed on", async () => {
  const text = "{{ 6 * 7 }}";
  const host = offlineHost({ pools: [{ name: "p", driver: "dir", description: text }] });
  const tasks = [
    { command: "cat said", register: "r", check_mode: false, ...here },
    { set_fact: { copy: "{{ r.stdout }}", both: ["{{ r.stdout }}", "{{ lxplay_facts.pools[0].description }}"] } },
    { debug: { msg: "{{ item }} {{ lazy }} {{ hostvars.h.copy }}" }, loop: "{{ both }}", vars: { lazy: "{{ copy }}" } },
    { debug: { var: "{{ copy }}" }, ignore_errors: true },
  ];
  const run = expectSuccess(await host.play("apply", tasks, { files: { said: text } }));
  expect(run.json.hosts.h.tasks[2].result.results.map(({ msg }) => msg)).toEqual(
    Array(2).fill(`${text} ${text} ${text}`),
  );
  expect(errorsOf(run)).toEqual([expect.stringContaining("must name a variable")]);
});

test("lxplay_facts shows the planned state", async () => {
  const run = await offlineHost().play("plan", [
    pool,
    { debug: { msg: "{{ lxplay_facts.pools | map(attribute='name') }}" } },
  ]);
  expect(run.json.hosts.h.tasks[1].result).toEqual({ msg: ["p"] });
});

test("no_log keeps a task's text out of every format, and of later changes to its object", async () => {
  const tasks = [
    pool,
    { ...volume("v", { config: { "user.note": "hush-one" } }), no_log: true },
    volume("v", { description: "later" }),
    { shell: "echo hush-two; exit 1", no_log: true, ignore_errors: true, ...here },
  ];
  for (const format of ["json", "text"]) {
    const run = expectSuccess(await offlineHost().play("apply", tasks, { format, args: ["-v"] }));
    expect(run.stdout).toContain("no_log");
    expect(run.stdout + run.stderr).not.toContain("hush");
  }
});

test("an include that never ends meets the limit", async () => {
  const run = await offlineHost().play("plan", [{ include_tasks: "again.yml" }], {
    files: { "again.yml": "- include_tasks: again.yml" },
  });
  expect(errorsOf(run)).toEqual([expect.stringContaining("limit of 50 levels")]);
});

test("includes that multiply end the run, whatever would rescue them", async () => {
  const again = { include_tasks: "more.yml", loop: "{{ range(15000) }}" };
  const run = await offlineHost().play("plan", [{ block: [again], rescue: [pool] }], {
    files: { "more.yml": JSON.stringify([{ ...again, ignore_errors: true }]) },
  });
  expect([run.exitCode, run.stdout]).toEqual([2, ""]);
  expect(run.stderr).toMatch(/more.yml:1:2: error: h goes past the limit of .* 20000 includes/);
});

test("a secret stays masked however it is quoted, split or cut", async () => {
  const secret = `hush it's "hüsh\\hush" ${"hush".repeat(30)}`;
  const quoted = ["s | quote", "[s]", "s | to_json", "s | urlencode", "hostvars.h.ansible_become_pass"];
  const tasks = [
    pool,
    volume("v", { config: { "user.token": "{{ s }}", "user.password": "{{ words }}" } }),
    { debug: { msg: quoted.map((expression) => `= {{ ${expression} }}`) } },
    { command: "true {{ words }}", ...here },
    { command: { argv: ["true", "{{ s }}"] }, ...here },
    { ...volume("v", { state: "{{ s }}" }), ignore_errors: true },
  ];
  const variables = { s: secret, words: "hush1 hush2", ansible_become_pass: "hush3" };
  const run = expectSuccess(await offlineHost().play("apply", tasks, { args: ["-e", JSON.stringify(variables)] }));
  expect(statuses(run)).toEqual(["changed", "changed", "ok", "changed", "changed", "failed"]);
  expect(run.stdout + run.stderr).not.toContain("hush");
});

test("validation tells of a no_log task only what is wrong as written", async () => {
  const task = { ...volume("v", { state: "{{ s }}", description: "hush2", nmae: 1 }), no_log: true };
  const run = await offlineHost().play("apply", [task], { args: ["-e", "s=hush1"] });
  expect(run.stderr).toMatch(/hidden by no_log[^]*no argument "nmae"[^]*$/);
  expect([run.exitCode, run.stderr.match(/error:/g).length]).toEqual([1, 2]);
  expect(run.stderr).not.toContain("hush");
});

test("end_host guards the tasks after it from validation", async () => {
  const tasks = [{ meta: "end_host", when: "not size" }, volume("v", { config: { size: "{{ size.data }}" } })];
  expectSuccess(await offlineHost().play("plan", tasks, { args: ["-e", "size="] }));
});

test("debug prints a variable of any name, also when it counts as changed", async () => {
  const tasks = [{ debug: "var=results" }, { debug: "var=failed", changed_when: true, vars: { failed: 3 } }];
  const run = await offlineHost().play("plan", tasks, { format: "text", args: ["-eresults=hi"] });
  expect(run.stdout).toMatch(/results: hi\n.*\n +failed: 3\n/);
});

test("a script is shown line by line", async () => {
  const run = await offlineHost().play("plan", [{ shell: "echo one\necho two\n" }], { format: "text" });
  expect(run.stdout).toMatch(/~ run echo one\n +echo two\n +warning/);
});

test("a short flag may be joined to its value, and options for ssh start with a dash", async () => {
  const run = await offlineHost().play("plan", [pool], { args: ["-vlh", "-f5", "--ssh-common-args", "-o Ciphers=x"] });
  expect(ids(run)).toEqual(["storage-pools/p"]);
});

test("plan --out does not overwrite the playbook", async () => {
  const host = offlineHost();
  const run = await host.play("plan", [pool], { args: ["--out", "./site.yml"] });
  expect([run.exitCode, readFileSync(join(host.cwd, "site.yml"), "utf8")]).toEqual([1, expect.stringContaining("dir")]);
});

test("a saved plan runs no command that another hid from the review", async () => {
  const host = offlineHost();
  const tasks = [
    { command: "echo unreviewed", register: "said", ...here },
    { command: "echo {{ said.stdout }}", changed_when: false, ...here },
    { command: "touch {{ said.stdout }}", ...here },
  ];
  expectSuccess(await host.play("plan", tasks, { args: ["--out", "plan.json"] }));
  const run = await lxplay(["apply", "--plan", "plan.json", "--format", "json"], { cwd: host.cwd });
  expect(statuses(run)).toEqual(["changed", "ok", "failed"]);
  expect(errorsOf(run)).toEqual([expect.stringContaining("the saved plan does not hold")]);
  expect(existsSync(join(host.cwd, "unreviewed"))).toBe(false);
});

test("playbooks that import each other twice over meet the limit", async () => {
  const twice = (level) => `- import_playbook: ${level}.yml\n`.repeat(2);
  const files = Object.fromEntries(Array.from({ length: 30 }, (_, level) => [`${level}.yml`, twice(level + 1)]));
  const run = await offlineHost().play("validate", twice(0), { files: { ...files, "30.yml": "- hosts: all" } });
  expect(run.json.errors).toMatchObject([{ message: expect.stringContaining("1000 imports") }]);
});
