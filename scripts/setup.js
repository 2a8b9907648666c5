// What the npm scripts need on a fresh clone. It imports no dependency, since it is what installs them.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

export function installDependencies() {
  const changedAt = (file) => statSync(join(root, file), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const isCurrent = changedAt("node_modules/.package-lock.json") + 5000 > changedAt("package-lock.json");
  if (isCurrent && existsSync(join(root, "node_modules/esbuild"))) return;
  console.error("Installing dependencies");
  // The flags undo what an outer `npm install --global` or `npm pack --dry-run` passes down.
  const flags = ["--ignore-scripts", "--include=dev", "--global=false", "--dry-run=false", "--prefix", root];
  execFileSync("npm", ["ci", ...flags], { cwd: root, stdio: ["ignore", 2, 2] });
}

/** Runs test/lab's scripts on a lab of their own. */
export function newLab() {
  const dir = mkdtempSync("/tmp/lxlab-");
  const call = (script, args, options) =>
    spawnSync(join(root, "test/lab", script), args, {
      stdio: ["ignore", "inherit", "inherit"],
      encoding: "utf8",
      ...options,
      env: { ...process.env, LAB: dir, ...options?.env },
    });
  return { dir, inventory: join(dir, "hosts.ini"), call, down: () => call("lab", ["down"]) };
}

/** Why real hosts cannot be started here, if they cannot. Trying also fills the lab's package caches. */
export function whyNoLab() {
  const release = existsSync("/etc/os-release") ? readFileSync("/etc/os-release", "utf8") : "";
  if (!release.includes("VERSION_CODENAME=bookworm") || process.arch !== "x64")
    return "the lab needs Debian 12 on amd64";
  if (process.getuid() !== 0) return "the lab needs root";
  const lab = newLab();
  const { status, stderr } = lab.call("lab", ["up", "lxd1", "incus7-1"], { stdio: ["ignore", "ignore", "pipe"] });
  lab.down();
  return status === 0 ? undefined : `the lab did not start (${stderr.trim().split("\n").at(-1)})`;
}
