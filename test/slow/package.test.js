// The package as users get it. These install from the npm registry.
import { execa } from "execa";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { workspace } from "../support/cli.js";

const root = new URL("../..", import.meta.url).pathname;
const run = (cwd, program, ...args) => execa(program, args, { cwd, stdin: "ignore" });
let clone;

beforeAll(async () => {
  clone = workspace();
  await run(root, "git", "clone", "--quiet", ".", clone);
});

async function expectToWork(source) {
  const cwd = workspace({ "package.json": "{}" });
  await run(cwd, "npm", "install", "--prefer-offline", source);
  const lxplay = (...args) => run(cwd, join(cwd, "node_modules/.bin/lxplay"), ...args);
  await lxplay("init");
  expect((await lxplay("apply", "site.yml")).stdout).toContain("Applied: 4 created.");
  const program = `import { plan, report } from "lxplay";
    console.log(await report(await plan("node_modules/lxplay/playbooks/snapshots.yml"), "markdown"));`;
  expect((await run(cwd, process.execPath, "--input-type=module", "-e", program)).stdout).toContain(
    "snapshots.pattern",
  );
}

test("installs from a git URL", () => expectToWork(`git+file://${clone}`));

test("installs from npm pack on a fresh clone", async () => {
  await run(clone, "npm", "pack");
  await expectToWork(
    join(
      clone,
      readdirSync(clone).find((name) => name.endsWith(".tgz")),
    ),
  );
});
