// Plans and applies playbooks/demo.yml, then applies it again: on real throwaway hosts if it can, else offline.
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { installDependencies, newLab, root, whyNoLab } from "./setup.js";

installDependencies();
const scratch = mkdtempSync(join(tmpdir(), "lxplay-demo-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));
process.on("SIGINT", () => process.exit(130));
const { build } = await import("./bundle.js");
const cli = join(await build(scratch), "cli.cjs");

const HOSTS = ["lxd1", "incus1", "incus7-1"];
const IMAGE_SERVER = "images";

/** The lab has no way out, so one more host stands in for the public image server. Gives the playbook's `source`. */
function serveImage(lab) {
  const on = (...command) => lab.call("lab", ["on", IMAGE_SERVER, ...command], { stdio: ["ignore", "pipe", 2] }).stdout;
  lab.call("lab", ["image", IMAGE_SERVER], { stdio: ["ignore", "ignore", 2] });
  const address = `${readFileSync(join(lab.dir, IMAGE_SERVER, "address"), "utf8").trim()}:8443`;
  on("lxc", "config", "set", `core.https_address=${address}`);
  const { target } = JSON.parse(on("lxc", "query", "/1.0/images/aliases/busybox"));
  on("lxc", "query", "-X", "PATCH", "-d", '{"public": true}', `/1.0/images/${target}`);
  const { certificate } = JSON.parse(on("lxc", "query", "/1.0")).environment;
  return { server: `https://${address}`, protocol: "lxd", alias: "busybox", certificate };
}

function onLabHosts() {
  console.log("Demo on three throwaway lab hosts: a real LXD 5.0, Incus 6.0 and Incus 7, each behind a real sshd.");
  const lab = newLab();
  process.on("exit", lab.down);
  if (lab.call("lab", ["up", ...HOSTS, IMAGE_SERVER]).status !== 0) process.exit(1);
  const flags = ["-i", lab.inventory, "-l", HOSTS.join(), "-e", JSON.stringify({ source: serveImage(lab) })];
  return {
    lxplay: (args) => lab.call("lab", ["run", process.execPath, cli, ...args, ...flags], { cwd: root }),
    showPage() {
      for (const host of HOSTS) {
        console.log(`\n${host}$ wget -qO- http://10.80.0.10/`);
        if (lab.call("lab", ["on", host, "busybox", "wget", "-qO-", "http://10.80.0.10/"]).status !== 0)
          process.exit(1);
      }
    },
  };
}

function offline(reason) {
  console.log(`Demo on an offline host, which is only a file, since ${reason}.`);
  const flags = [
    "-i",
    "inventory/offline.ini",
    "-e",
    JSON.stringify({ lxplay_state_file: join(scratch, "state.json") }),
  ];
  return { lxplay: (args) => spawnSync(process.execPath, [cli, ...args, ...flags], { cwd: root, stdio: "inherit" }) };
}

console.log("Looking for a way to start real hosts; the first time, this takes about a minute.");
const obstacle = whyNoLab();
const { lxplay, showPage } = obstacle ? offline(obstacle) : onLabHosts();
for (const command of ["plan", "apply", "apply"]) {
  console.log(`\n$ lxplay ${command} playbooks/demo.yml`);
  if (lxplay([command, "playbooks/demo.yml"]).status !== 0) process.exit(1);
}
showPage?.();
