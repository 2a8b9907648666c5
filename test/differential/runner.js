import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { buildLibrary } from "../../scripts/bundle.js";
import { workspace } from "../support/cli.js";

/** A line for each task, so that an error's line tells the task. */
const FIRST_LINE = 3;
export const lineOf = ({ module, args }) => `  - ${module}: ${JSON.stringify(args)}`;

const pathTo = (relative) => new URL(relative, import.meta.url).pathname;

/** The first task that a run refuses, and why. */
function refusalIn({ json, problems }) {
  const tasks = Object.values(json?.hosts ?? {}).flatMap((host) => host.tasks);
  const { error, status } = tasks.find((task) => task.error) ?? {};
  if (status === "unreachable") throw new Error(`the host is lost: ${error.message}`);
  const { message, location } = problems?.[0] ?? error ?? {};
  const line = location?.line ?? /:(\d+):\d+$/.exec(location)?.[1];
  return message && { index: line - FIRST_LINE, message };
}

/** Runs lists of tasks on one host of a lab, over SSH. Each run gives its `json`, and its `refusal` if it fails. */
export async function startRunner(lab, host) {
  const cwd = workspace({ "package.json": '{ "type": "module" }' });
  symlinkSync(pathTo("../../node_modules"), join(cwd, "node_modules"));
  await buildLibrary(cwd);
  const command = [process.execPath, pathTo("worker.js"), join(cwd, "index.js")];
  const worker = lab.run(command, { cwd, stdin: "pipe", stderr: "inherit", buffer: false });
  const replies = createInterface({ input: worker.stdout })[Symbol.asyncIterator]();

  async function call(name, file, options) {
    worker.stdin.write(`${JSON.stringify([name, file, { inventory: [lab.inventory], limit: host, ...options }])}\n`);
    const reply = JSON.parse((await replies.next()).value);
    return { json: reply.json ?? { hosts: {} }, refusal: refusalIn(reply) };
  }

  return {
    play(name, tasks, options) {
      writeFileSync(join(cwd, "site.yml"), ["- hosts: all", "  tasks:", ...tasks.map(lineOf), ""].join("\n"));
      return call(name, "site.yml", options);
    },
    applySaved: (file) => call("applySaved", file),
    stop: () => worker.stdin.end(),
  };
}
