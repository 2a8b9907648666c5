/** Faults on lxplay's own side: its files, its output and its signals. */
import { execa } from "execa";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { changesOf, cliPath, lxplay, workspace } from "../support/cli.js";
import { expectExit, gate, startLxplay } from "../support/faults.js";
import { standIn } from "../support/stand-in.js";

const playbook = (tasks, hosts = "all") => JSON.stringify([{ hosts, tasks }]);
const MANY = playbook([{ acl: { name: "a{{ item }}", description: "{{ d }}" }, loop: "{{ range(300) | list }}" }]);
const offline = (name) => `${name} ansible_connection=offline lxplay_state_file=state.json\n`;
const read = (cwd, name) => readFileSync(join(cwd, name), "utf8");

/** A shell line in which `lxplay` is the built CLI. */
function shell(line, cwd) {
  const script = `set -o pipefail; lxplay() { "$0" "$CLI" "$@"; }; ${line}`;
  return execa("bash", ["-c", script, process.execPath], {
    cwd,
    env: { CLI: cliPath() },
    stdin: "ignore",
    reject: false,
  });
}

describe("files", () => {
  test.each([
    ["plan.json", "plan --out plan.json"],
    ["state.json", "apply"],
  ])("%s stays as it was if the new one cannot be written whole", async (file, command) => {
    const cwd = workspace({ "site.yml": MANY, "hosts.ini": offline("h") });
    const line = `lxplay ${command} site.yml -i hosts.ini -e d=`;
    expectExit(await shell(`${line}old`, cwd), 0);
    const [before, names] = [read(cwd, file), readdirSync(cwd)];
    expect(expectExit(await shell(`ulimit -f 4; ${line}new`, cwd), 1).stderr).toContain(`cannot write ${file}`);
    expect([read(cwd, file), readdirSync(cwd)]).toEqual([before, names]);
  });

  /** Applies to offline hosts of one file, such that every run has read it before any saves. */
  async function applyTogether(hosts) {
    const meeting = await standIn();
    const allHere = gate();
    let arrived = 0;
    meeting.intercept(({ path }) => {
      if (path === "" && ++arrived === hosts.length) allHere.open();
      return allHere.opened;
    });
    const tasks = [{ acl: { name: "{{ n }}" } }, { acl: { name: "x", state: "absent" }, delegate_to: "meeting" }];
    const inventory = `${[...new Set(hosts)].map(offline).join("")}meeting ${meeting.variables}`;
    const cwd = workspace({ "site.yml": playbook(tasks), "hosts.ini": inventory });
    const apply = (host, n) => lxplay(["apply", "site.yml", "-i", "hosts.ini", "-l", host, "-e", `n=run${n}`], { cwd });
    return { cwd, apply, runs: await Promise.all(hosts.map(apply)) };
  }

  test("offline applies at once keep each other's hosts", async () => {
    const { cwd, runs } = await applyTogether(["a", "b", "c"]);
    for (const run of runs) expectExit(run, 0);
    expect(Object.keys(JSON.parse(read(cwd, "state.json")).hosts).sort()).toEqual(["a", "b", "c"]);
  });

  test("of two offline applies to one host the later is refused, and its rerun keeps both", async () => {
    const { cwd, runs, apply } = await applyTogether(["a", "a"]);
    const later = runs.findIndex(({ exitCode }) => exitCode !== 0);
    expectExit(runs[1 - later], 0);
    expect(expectExit(runs[later], 2).stderr).toContain("something else changed a in state.json");
    expectExit(await apply("a", later), 0);
    expect(
      read(cwd, "state.json")
        .match(/"run\d"/g)
        .sort(),
    ).toEqual(['"run0"', '"run1"']);
  });
});

describe("output", () => {
  const cwd = () => workspace({ "site.yml": MANY, "hosts.ini": offline("h") });
  const flags = `site.yml -i hosts.ini -e d=${"x".repeat(500)}`;

  test.each([`plan ${flags}`, `plan ${flags} --format json`, "doc volume"])(
    "a closed pipe is quiet (%#)",
    async (command) => {
      const run = expectExit(await shell(`lxplay ${command} | head -n 1`, cwd()), 0);
      expect(run.stderr).not.toMatch(/error|EPIPE/i);
    },
  );

  test("an apply finishes though nobody reads either stream", async () => {
    const host = await standIn();
    writeFileSync(join(host.cwd, "site.yml"), playbook(["a", "b"].map((name) => ({ acl: { name } }))));
    expectExit(await shell("lxplay apply site.yml -i hosts.ini 2>&1 | true", host.cwd), 0);
    expect(host.writes()).toHaveLength(2);
  });

  test("a full disk under the report is an error", async () => {
    const run = expectExit(await shell(`lxplay plan ${flags} >/dev/full`, cwd()), 1);
    expect(run.stderr).toContain("cannot write the output");
  });
});

describe("a signal", () => {
  async function heldAt(isHeld) {
    const host = await standIn();
    const [held, released] = [gate(), gate()];
    host.intercept((request) => (isHeld(request) ? (held.open(), released.opened) : undefined));
    const tasks = [{ acl: { name: "first" } }, { pool: { name: "second", driver: "dir" } }];
    writeFileSync(join(host.cwd, "site.yml"), playbook(tasks));
    const run = startLxplay(["apply", "site.yml", "-i", "hosts.ini", "-T", "600", "--format", "json"], {
      cwd: host.cwd,
    });
    await held.opened;
    return { host, run, release: released.open };
  }

  test("during the plan waits for no read, and nothing is written", async () => {
    const { host, run } = await heldAt(({ path }) => path === "storage-pools");
    run.signal("SIGINT");
    expect([changesOf(expectExit(await run.done, 130)), host.writes()]).toEqual([[], []]);
  });

  test("SIGTERM waits for an operation, as Ctrl-C does", async () => {
    const { host, run, release } = await heldAt(({ path }) => path.endsWith("/wait"));
    run.signal("SIGTERM");
    await run.says("Stopping");
    release();
    expect(changesOf(expectExit(await run.done, 130))).toMatchObject([{ id: "network-acls/first" }]);
    expect(host.writes()).toHaveLength(1);
  });
});
