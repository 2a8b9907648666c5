// The package as users get it. These install from the npm registry, and take other releases of Node from conda-forge.
import { execa } from "execa";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { workspace } from "../support/cli.js";
import { useLab } from "../support/lab.js";
import { SYSTEM_SSH, WITHOUT_SSH } from "../support/ssh.js";
import { isInstalled } from "../unit/source/helpers.js";

const root = new URL("../..", import.meta.url).pathname;
const run = (cwd, program, ...args) => execa(program, args, { cwd, stdin: "ignore" });
const OLDEST = JSON.parse(readFileSync(join(root, "package.json"), "utf8")).engines.node.replace(">=", "");
let clone;

beforeAll(async () => {
  clone = workspace();
  await run(root, "git", "clone", "--quiet", ".", clone);
});

/** A new project that depends on `source`. */
async function install(source) {
  const cwd = workspace({ "package.json": "{}" });
  await run(cwd, "npm", "install", "--prefer-offline", source);
  return cwd;
}

async function installNode(release) {
  const prefix = join(workspace(), "node");
  const source = ["--override-channels", "--channel", "conda-forge", `nodejs=${release}`];
  await run(root, "micromamba", "create", "--yes", "--quiet", "--prefix", prefix, ...source);
  return join(prefix, "bin/node");
}

async function expectToWork(cwd) {
  const lxplay = (...args) => run(cwd, join(cwd, "node_modules/.bin/lxplay"), ...args);
  await lxplay("init");
  expect((await lxplay("apply", "site.yml")).stdout).toContain("Applied: 4 created.");
  const program = `import { plan, report } from "lxplay";
    console.log(await report(await plan("node_modules/lxplay/playbooks/snapshots.yml"), "markdown"));`;
  expect((await run(cwd, process.execPath, "--input-type=module", "-e", program)).stdout).toContain(
    "snapshots.pattern",
  );
}

test("installs from a git URL", async () => expectToWork(await install(`git+file://${clone}`)));

describe("npm pack on a fresh clone", () => {
  const lab = useLab(["lxd1"]);
  let project;

  beforeAll(async () => {
    await run(clone, "npm", "pack");
    const packed = readdirSync(clone).find((name) => name.endsWith(".tgz"));
    project = await install(join(clone, packed));
  });

  test("installs", () => expectToWork(project));

  test("has no dependency that wants a newer Node than it does", async () => {
    const { stdout } = await run(
      project,
      "npm",
      "query",
      `:attr(engines, [node]):not(:semver(${OLDEST}, :attr(engines, [node])))`,
    );
    expect(JSON.parse(stdout).map(({ name, engines }) => `${name}: ${engines.node}`)).toEqual([]);
  });

  // V8 takes a later Node 20's bytecode on 20.18, and crashes. 20.5.1 is conda-forge's oldest that `engines` allows.
  test.for(["20.5.1", "20.18.1", "22.22.0", "24.11.1"])("runs on Node %s", async (release, { skip }) => {
    skip(!isInstalled("micromamba") && process.env.LXPLAY_REQUIRE_LIVE !== "1", "micromamba is not installed");
    const node = await installNode(release);
    expect((await run(project, node, "--version")).stdout).toBe(`v${release}`);

    const pool = `node-${release}`;
    const tasks = [
      { pool: { name: pool, driver: "dir" } },
      { volume: { pool, name: "data", config: { "snapshots.pattern": "{{ creation_date|date:'2006-01-02' }}" } } },
      { command: "true" },
    ];
    const site = join(workspace({ "site.yml": JSON.stringify([{ hosts: "all", tasks }]) }), "site.yml");
    const inLab = async (...command) => {
      const { exitCode, stdout, stderr } = await lab.run(command, { cwd: project });
      expect(exitCode, `${stdout}\n${stderr}`).toBe(0);
      expect(stderr).not.toMatch(/error|warning/i);
      return stdout;
    };
    const cli = [node, "node_modules/lxplay/dist/cli.cjs"];
    const builtIn = ["env", `PATH=${WITHOUT_SSH.PATH}`];
    const target = [site, "-i", lab.inventory];

    expect(await inLab(...builtIn, ...cli, "plan", ...target, "--format", "markdown")).toContain(pool);
    expect(await inLab(...cli, "plan", ...target, "--format", "html", `--ssh-extra-args=${SYSTEM_SSH}`)).toContain(
      "</html>",
    );
    // On a terminal, so that its progress is drawn too.
    const applying = [...builtIn, "TERM=xterm", ...cli, "apply", ...target].join(" ");
    expect(await inLab("script", "-qec", applying, "/dev/null")).toContain("2 created");
    expect(await lab.query("lxd1", `storage-pools/${pool}/volumes/custom/data`)).toMatchObject({ name: "data" });

    const program = `import { apply, report } from "lxplay";
      const [site, inventory, sshExtraArgs] = process.argv.slice(1);
      const result = await apply(site, { inventory: [inventory], ssh: { sshExtraArgs } });
      await report(result, "html");
      console.log(JSON.stringify(result.hosts.lxd1.recap));`;
    const library = [node, "--input-type=module", "-e", program, site, lab.inventory];
    for (const command of [
      [...builtIn, ...library],
      [...library, SYSTEM_SSH],
    ]) {
      expect(JSON.parse(await inLab(...command))).toMatchObject({ ok: 3, changed: 1, failed: 0, unreachable: 0 });
    }
  });
});
