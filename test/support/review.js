import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { workspace } from "./cli.js";
import { expectSuccess } from "./converge.js";

/** Saves a plan of tasks on lab hosts. Gives that run, `edit` to change the file, and `apply` to apply it. */
export async function review(lab, hosts, tasks) {
  const cwd = workspace({ "site.yml": JSON.stringify([{ hosts, tasks }]) });
  const run = (...args) => lab.lxplay([...args, "--format", "json"], { cwd });
  const file = join(cwd, "plan.json");
  return {
    plan: expectSuccess(await run("plan", "site.yml", "-i", lab.inventory, "--out", file)),
    apply: () => run("apply", "--plan", file),
    edit: (change) => writeFileSync(file, JSON.stringify(change(JSON.parse(readFileSync(file, "utf8"))))),
  };
}
