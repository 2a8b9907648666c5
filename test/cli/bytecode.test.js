// Other releases of Node are in test/slow/package.test.js.
import { execa } from "execa";
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { cliPath, workspace } from "../support/cli.js";

/** Loads the main bundle as the launcher does, after `prelude`, and says what became of its bytecode. */
async function fateOfBytecode(cli, prelude = "") {
  const program = `${prelude}
    const { load, loaded } = require(process.argv[1]);
    process.argv.splice(2, Infinity, "--version");
    load("./main.cjs");
    const [{ script }] = loaded.values();
    console.error({ true: "rejected by V8", false: "used", undefined: "left aside" }[script.cachedDataRejected]);`;
  const { stdout, stderr } = await execa(process.execPath, ["-e", program, cli]);
  expect(stdout).toMatch(/^\d+\.\d+\.\d+/);
  return stderr;
}

test("the Node that made the bytecode uses it", async () => {
  expect(await fateOfBytecode(cliPath())).toBe("used");
});

test.each([
  ["version", "v20.0.0"],
  ["platform", "sunos"],
  ["arch", "mips"],
  ["config", {}],
  ["execPath", "/bin/sh"],
])("a Node with another %s does not", async (name, value) => {
  const prelude = `Object.defineProperty(process, "${name}", { value: ${JSON.stringify(value)} });`;
  expect(await fateOfBytecode(cliPath(), prelude)).toBe("left aside");
});

test.each([
  ["is empty", (file) => writeFileSync(file, "")],
  ["is cut short", (file, bytes) => writeFileSync(file, bytes.subarray(0, 100_000))],
  ["has a hole", (file, bytes) => writeFileSync(file, bytes.fill(0, 4096, 8192))],
  ["cannot be read", (file) => (rmSync(file), mkdirSync(file))],
])("bytecode that %s is left aside", async (_name, damage) => {
  const dist = workspace();
  cpSync(dirname(cliPath()), dist, { recursive: true });
  const file = join(dist, "bundles/main.cjs.bytecode");
  damage(file, readFileSync(file));
  expect(await fateOfBytecode(join(dist, "cli.cjs"))).toBe("left aside");
});
