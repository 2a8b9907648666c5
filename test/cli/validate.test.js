import { describe, expect, test } from "vitest";
import { lxplay, workspace } from "../support/cli.js";

async function validate(playbook, { files, args = [] } = {}) {
  const cwd = workspace({ "site.yml": playbook, ...files });
  const { json, exitCode } = await lxplay(["validate", "site.yml", "--format", "json", ...args], { cwd });
  return { exitCode, errors: json.errors.map(({ location, message }) => `${location} ${message}`) };
}

const tasks = (...lines) => `- hosts: all\n  tasks:\n${lines.map((line) => `    ${line}\n`).join("")}`;

test("reports every error at once, with its line and a fix, on standard error", async () => {
  const playbook = tasks("- volume: { pool: p, nmae: v }", "- volume: { pool: p, name: w, config: { size: 1.5GiB } }");
  const { stdout, stderr, exitCode } = await lxplay(["validate", "site.yml"], {
    cwd: workspace({ "site.yml": playbook }),
  });
  expect([exitCode, stdout]).toEqual([1, ""]);
  expect(stderr).toContain(
    [
      'site.yml:3:26: error: volume has no argument "nmae"',
      "   3 |     - volume: { pool: p, nmae: v }",
      "     |                          ^",
      '  Did you mean "name"?',
    ].join("\n"),
  );
  expect(stderr).toMatch(/site\.yml:4:51: error: [^]*1536MiB[^]*2 errors/);
});

test("names the place, the cause and the fix of each kind of mistake", async () => {
  const cases = [
    ["- volme: { name: v }", /:7 there is no module "volme". Did you mean "volume"/],
    ["- { pool: { name: p, driver: dir }, wen: x }", /:41 a task has no keyword "wen". Did you mean "when"/],
    ["- { pool: { name: p }, driver: dir }", /"driver" is an argument of pool. Indent it/],
    ["- { debug: {}, fail: {} }", /several modules: debug and fail/],
    ["- { name: lonely }", /names no module/],
    ["- just text", /a task must be a mapping/],
    ["- volume: { pool: p }", /volume needs "name"/],
    ["- volume: { pool: p, name: v, size: 1GiB }", /no argument "size". Server keys go under config/],
    ["- volume: { pool: p, name: v, state: gone }", /state cannot be "gone". Use present or absent/],
    ["- volume: { pool: p, name: [v] }", /name must be text, not a list/],
    ["- volume: { pool: p, name: v, config: { 'user.{{ k }}': 1 } }", /a key cannot be a template/],
    ["- volume: fast/db", /arguments of volume must be a mapping/],
    ["- { debug: {}, async: 5 }", /"async" is not supported/],
    ["- { debug: {}, become_method: su }", /become_method: su is not supported/],
    ["- { debug: {}, become: perhaps }", /become must be true or false/],
    ["- { debug: {}, loop: things }", /loop must be a list.*Write "\{\{ things \}\}"/],
    ["- { debug: {}, with_itmes: [1] }", /Did you mean "with_items"/],
    ["- { debug: {}, register: my-result }", /not a variable name/],
    ["- { debug: {}, retries: 3 }", /retries has no effect without until/],
    ["- { debug: {}, when: 'a ==' }", /:26 /],
    ["- { debug: {}, notify: nobody }", /there is no handler "nobody"/],
    ["- debug: { msg: '{{ x | uper }}' }", /"upper"/],
    ["- import_tasks: nowhere.yml", /cannot find the task file "nowhere.yml"/],
    ["- import_role: { name: nowhere }", /cannot find the role "nowhere"/],
    ["- { block: [], loop: [1] }", /a block has no keyword "loop"/],
    ["- set_fact: { a: 1, cacheable: true }", /cacheable is not supported/],
    ["- include: more.yml", /"include" is not supported. Use include_tasks or import_tasks/],
    ["- rescue: []", /rescue and always need a block/],
    ["- { debug: {}, listen: topic }", /only a handler can listen/],
    ["- { debug: {}, with_first_found: [nowhere] }", /none of the files is found/],
    ["- set_fact: { '{{ k }}': 1 }", /a template in a key is not supported/],
    ["- meta: reset_connection", /action cannot be "reset_connection"/],
  ];
  const { errors, exitCode } = await validate(tasks(...cases.map(([line]) => line)));
  expect(exitCode).toBe(1);
  const onLine = (line) => errors.filter((error) => error.startsWith(`site.yml:${line}:`));
  expect(cases.map((_, index) => onLine(index + 3))).toEqual(cases.map(([, said]) => [expect.stringMatching(said)]));
});

test.each([
  ["", /must be a list of plays/],
  ["hosts: all", /must be a list of plays, but this is a mapping/],
  ["- tasks: []", /names no hosts/],
  ["- { host: all }", /Did you mean "hosts"/],
  ["- { hosts: all, vars_prompt: [] }", /"vars_prompt" is not supported/],
  ["- { hosts: all, strategy: debug }", /strategy: debug is not supported/],
  ["- { hosts: all, serial: some }", /serial cannot be some/],
  ["- { hosts: all, vars_files: [none.yml] }", /cannot find the file of variables "none.yml"/],
  ["- import_playbook: site.yml\n- import_playbook: site.yml", /past the limit of 50 levels/],
])("refuses the playbook %j", async (playbook, said) => {
  expect(await validate(playbook)).toEqual({ exitCode: 1, errors: [expect.stringMatching(said)] });
});

test("refuses a task file that imports itself", async () => {
  const files = { "again.yml": "- import_tasks: again.yml\n- import_tasks: again.yml" };
  const { errors } = await validate(tasks("- import_tasks: again.yml"), { files });
  expect(errors).toEqual([expect.stringMatching(/^again.yml:1:3 .*limit of 50 levels/)]);
});

describe("variables", () => {
  const volume = (size) => `- volume: { pool: p, name: v, config: { size: "{{ ${size} }}" } }`;

  test("are followed where they are known: loops, -e and includes", async () => {
    const playbook = tasks(volume("item"), "  loop: [1GiB, 2G]", volume("given"), "- include_tasks: more.yml");
    const { errors } = await validate(playbook, {
      files: { "more.yml": "- pool: { nam: p }" },
      args: ["-e", "given=3G"],
    });
    expect(errors.join("\n")).toMatch(/site.yml:3:.*2GiB.*\nsite.yml:5:.*3GiB.*\nmore.yml:1:11 .*"name"/);
  });

  test("may come from an inventory, and are checked for each host when there is one", async () => {
    const files = { hosts: "a size=1GiB\nb sise=1GiB\n" };
    expect(await validate(tasks(volume("size")))).toEqual({ exitCode: 0, errors: [] });
    const { errors } = await validate(tasks(volume("size")), { files, args: ["-i", "hosts"] });
    expect(errors).toEqual([expect.stringMatching(/^site.yml:3:\d+ .*"size" is undefined. Did you mean "sise"/)]);
  });

  test("are not held against a task that may not run, or that a host has yet to set", async () => {
    const playbook = tasks(
      "- { command: df, register: free }",
      volume("free.stdout"),
      volume("missing"),
      "  when: missing is defined",
      volume("lxplay_facts.pools[0].config.size"),
    );
    expect(await validate(playbook, { args: ["-i", "a,"] })).toEqual({ exitCode: 0, errors: [] });
  });
});

test("shows no password in the line that it quotes", async () => {
  const playbook = tasks(
    "- pool: { nme: p, config: { powerflex.user.pasword: hunter22, alletra.user.password: 'x y z' } }",
  );
  const { stderr } = await lxplay(["validate", "site.yml"], { cwd: workspace({ "site.yml": playbook }) });
  expect(stderr).toContain("- pool: { nme: p");
  expect(stderr).not.toMatch(/hunter22|x y z/);
});
