// npm run bench [-- CASE... --no-ansible]. docs/performance.md has the method and the figures.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import { newLab, root, whyNoLab } from "../scripts/setup.js";

function stop(reason) {
  console.error(reason);
  process.exit(1);
}

const args = process.argv.slice(2);
const obstacle = whyNoLab();
if (obstacle) stop(`The benchmark cannot run here: ${obstacle}.`);
if (!args.includes("--no-ansible") && !existsSync("/usr/lib/python3/dist-packages/ansible_mitogen")) {
  stop("The benchmark compares with Ansible: apt-get install ansible-core ansible-mitogen, or pass --no-ansible.");
}
execFileSync(process.execPath, ["scripts/build.js"], { cwd: root, stdio: "inherit" });

const lab = newLab();
process.on("exit", lab.down).on("SIGINT", () => process.exit(130));
if (lab.call("lab", ["up", "lxd1", "lxd2", "incus1", "incus2"]).status !== 0) stop("The lab did not start.");
console.log(
  `${cpus().length} × ${cpus()[0].model}, ${(totalmem() / 2 ** 30).toFixed(0)} GiB, Node ${process.version}; medians of whole processes`,
);
process.exit(lab.call("lab", ["run", process.execPath, "bench/cases.js", ...args], { cwd: root }).status ?? 1);
