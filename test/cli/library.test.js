// The library, as a JavaScript program calls it: no compiler has checked its arguments.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, test } from "vitest";
import * as lxplay from "../../src/index.js";
import { standIn } from "../support/stand-in.js";

const { apply, applySaved, exportPlaybook, facts, InputError, outline, plan, report, validate } = lxplay;

const TASKS = ["one", "two", "three"].map((name) => ({ pool: { name, driver: "dir" }, tags: [name] }));
let daemon, site, saved, inventory;

beforeEach(async () => {
  daemon = await standIn();
  [site, saved] = ["site.yml", "plan.json"].map((name) => join(daemon.cwd, name));
  inventory = [join(daemon.cwd, "hosts.ini")];
  writeFileSync(site, JSON.stringify([{ hosts: "all", tasks: TASKS }]));
  writeFileSync(inventory[0], `web ${daemon.variables}\n`);
});

const created = () => daemon.writes().map(({ body }) => body.name);

/** The problems that a call is refused for, with no request sent. */
async function refusalOf(call) {
  daemon.requests.length = 0;
  const error = await call().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(daemon.requests).toEqual([]);
  return error.problems.map(({ message, fix }) => `${message}. ${fix}`).join("\n");
}

test("apply with check only plans", async () => {
  const planned = await apply(site, { inventory, check: true });
  expect(planned).toMatchObject({ mode: "plan", hosts: { web: { recap: { changed: 3 } } } });
  expect(created()).toEqual([]);
  await apply(site, { inventory, check: false });
  expect(created().sort()).toEqual(["one", "three", "two"]);
});

test("inherited options count, and tags are split as their flags are", async () => {
  await apply(site, Object.create({ inventory, check: true }));
  await apply(site, Object.create({ inventory, skipTags: ["one, two"] }));
  expect(created()).toEqual(["three"]);
});

test.each([
  [{ limt: "web" }, 'options.limt is not a known option. Did you mean "limit"?'],
  [{ limt: undefined }, "options.limt is not a known option"],
  [{ dry_run: true }, 'Did you mean "check"?'],
  [{ "skip-tags": ["one"] }, 'Did you mean "skipTags"?'],
  [{ privateKey: "key" }, 'Did you mean "ssh.privateKeyFile"?'],
  [{ constructor: 1 }, "options.constructor is not a known option"],
  [{ check: "false" }, "options.check must be true or false, not a string"],
  [{ inventory: "hosts.ini" }, 'options.inventory must be an array, not a string. For example: ["hosts.ini"]'],
  [{ extraVars: { size: 1 } }, "options.extraVars must be an array, not an object"],
  [{ tags: ["one", 2] }, "options.tags[1] must be a string, not a number"],
  [{ limit: ["web"] }, "options.limit must be a string, not an array"],
  [{ limit: null }, "options.limit must be a string, not null"],
  [{ forks: 0 }, "options.forks must be a whole number from 1"],
  [{ forks: NaN }, "options.forks must be a whole number from 1"],
  [{ ssh: { usr: "me" } }, 'options.ssh.usr is not a known option. Did you mean "user"?'],
  [{ ssh: { port: "22" } }, "options.ssh.port must be a whole number from 1 to 65535, not a string"],
  [{ ssh: { hostKeyChecking: "no" } }, "options.ssh.hostKeyChecking must be true or false"],
  [{ signal: new AbortController() }, "options.signal must be an AbortSignal"],
  [{ observer: { begin() {} } }, "options.observer.finished must be a function, not undefined"],
  [{ secrets: ["hunter2"] }, "options.secrets must be"],
  [{ out: "plan.json" }, "options.out is not supported by apply"],
])("apply refuses %o", async (options, expected) => {
  expect(await refusalOf(() => apply(site, { inventory, ...options }))).toContain(expected);
});

test("every function checks its options, reports all that is wrong, and quotes no value", async () => {
  const options = { inventory, limt: "web", becomePassword: ["hunter2"] };
  const result = await plan(site, { inventory, out: saved });
  const leading = { applySaved: [saved], facts: [], exportPlaybook: [], report: [result, "text"] };
  const functions = Object.entries(lxplay).filter(([name]) => !name.endsWith("Error"));
  expect(functions).toHaveLength(9);
  for (const [name, call] of functions) {
    const problems = await refusalOf(() => call(...(leading[name] ?? [site]), options));
    expect(problems, name).toMatch(/options\.limt .*\noptions\.becomePassword /);
    expect(problems, name).not.toContain("hunter2");
  }
});

test.each([
  [() => apply({ inventory }), "playbook must be a file's path, not an object"],
  [() => apply(site, inventory), "options must be an object, not an array"],
  [() => apply(site, Promise.resolve({ check: true })), "options must be an object, not a Promise. Await it first."],
  [() => apply(site, { inventory }, { check: true }), "apply was given too many arguments"],
  [() => plan(site, { inventory, out: true }), "options.out must be a file's path, not a boolean"],
  [() => applySaved(), "file must be a file's path, not undefined"],
  [() => facts(inventory[0]), "options must be an object, not a string"],
  [() => exportPlaybook({ inventory, out: "site.yml" }), "options.out is not supported by exportPlaybook"],
  [() => validate(site, { check: true }), "options.check is not supported by validate"],
  [() => report(Promise.resolve()), "result must be an object, not a Promise"],
  [() => report({ format_version: 1, mode: "plan", hosts: { web: {} } }), "result.hosts.web.tasks must be an array"],
  [() => report({ format_version: 1, mode: "plan", hosts: {} }, "markdwn"), 'Did you mean "markdown"?'],
])("a wrong argument is named: %#", async (call, expected) => {
  expect(await refusalOf(call)).toContain(expected);
});

test.each([{ check: true }, { limit: "web" }, { tags: ["two"] }, { skipTags: ["one"] }])(
  "applySaved refuses %o, which it would not follow",
  async (options) => {
    await plan(site, { inventory, tags: ["one"], out: saved });
    expect(await refusalOf(() => applySaved(saved, options))).toContain(`options.${Object.keys(options)[0]} is not`);
  },
);

test("one set of options serves every function", async () => {
  const phases = [];
  const observer = new (class {
    #phases = phases;
    begin(phase) {
      this.#phases.push(phase);
    }
    working() {}
    transferring() {}
    finished() {}
    end() {}
  })();
  const options = Object.freeze({
    ...{ inventory, limit: "web", tags: ["two", "one"], skipTags: [], extraVars: ["a=1"], forks: Infinity },
    ...{ become: false, becomeUser: undefined, verbosity: 0, ssh: { port: 22, timeout: 7.5 }, observer },
    signal: new AbortController().signal,
    secrets: (await facts({ inventory })).secrets,
  });
  expect((await validate(site, options)).errors).toEqual([]);
  expect((await outline(site, options))[0].tasks).toHaveLength(2);
  await plan(site, { ...options, out: saved });
  expect(existsSync(saved)).toBe(true);
  const applied = await applySaved(saved, options);
  expect(await report(applied, undefined, { stream: process.stdout })).toContain("2 created");
  expect((await apply(site, options)).hosts.web.recap.changed).toBe(0);
  expect((await facts(options)).answers.get("web").pools).toHaveLength(2);
  expect((await exportPlaybook(options)).playbook).toContain("name: two");
  expect(phases).toContain("apply");
});

test("the manual lists every option", () => {
  const read = (file) => readFileSync(new URL(`../../${file}`, import.meta.url), "utf8");
  const names = [...read("src/tasks/options.ts").matchAll(/^ {2}(\w+)\?:/gm)].map(([, name]) => name);
  expect(names).toContain("inventory");
  expect(names.filter((name) => !read("docs/cli.md").includes(`\`${name}\``))).toEqual([]);
});
