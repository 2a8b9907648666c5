// Plans and applies playbooks/demo.yml, then applies it again: on real throwaway hosts if it can, else offline.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { installDependencies, newLab, root, whyNoLab } from "./setup.js";

installDependencies();
const scratch = mkdtempSync(join(tmpdir(), "lxplay-demo-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));
process.on("SIGINT", () => process.exit(130));
const { build } = await import("./bundle.js");
const cli = join(await build(scratch), "cli.cjs");

function onLabHosts() {
  console.log("Demo on three throwaway lab hosts: a real LXD 5.0, Incus 6.0 and Incus 7, each behind a real sshd.");
  const lab = newLab();
  process.on("exit", lab.down);
  if (lab.call("lab", ["up", "lxd1", "incus1", "incus7-1"]).status !== 0) process.exit(1);
  return (args) => lab.call("lab", ["run", process.execPath, cli, ...args, "-i", lab.inventory], { cwd: root });
}

function offline(reason) {
  console.log(`Demo on an offline host, which is only a file, since ${reason}.`);
  const flags = [
    "-i",
    "inventory/offline.ini",
    "-e",
    JSON.stringify({ lxplay_state_file: join(scratch, "state.json") }),
  ];
  return (args) => spawnSync(process.execPath, [cli, ...args, ...flags], { cwd: root, stdio: "inherit" });
}

console.log("Looking for a way to start real hosts; the first time, this takes about a minute.");
const obstacle = whyNoLab();
const lxplay = obstacle ? offline(obstacle) : onLabHosts();
for (const command of ["plan", "apply", "apply"]) {
  console.log(`\n$ lxplay ${command} playbooks/demo.yml`);
  if (lxplay([command, "playbooks/demo.yml"]).status !== 0) process.exit(1);
}
