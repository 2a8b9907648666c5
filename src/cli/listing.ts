import { outline } from "../operations/outline.js";
import { printable } from "../report/style.js";
import { InputError } from "../support/errors.js";
import { optionsFrom } from "./flags.js";
import { EXIT, printResult } from "./output.js";
import type { RunFlags } from "./running.js";

export function isListing(flags: RunFlags): boolean {
  return [flags["list-hosts"], flags["list-tasks"], flags["list-tags"]].some(Boolean);
}

/** `--list-hosts`, `--list-tasks` and `--list-tags`. */
export async function printListing(playbook: string, flags: RunFlags): Promise<number> {
  if (flags.format !== "text" && flags.format !== "json") {
    throw new InputError({
      message: `a listing cannot be printed as ${String(flags.format)}`,
      fix: "Use text or json.",
    });
  }
  const plays = await outline(playbook, await optionsFrom(flags));
  const tagged = (tags: string[]) => (tags.length ? `  [${tags.join(", ")}]` : "");
  const lines = plays.flatMap(({ name, hosts, tasks, tags }, index) => [
    ...(index ? [""] : []),
    `play ${index + 1}: ${name}`,
    ...(flags["list-hosts"] ? [`  hosts (${hosts.length}):`, ...hosts.map((host) => `    ${host}`)] : []),
    ...(flags["list-tasks"] ? ["  tasks:", ...tasks.map((task) => `    ${task.name}${tagged(task.tags)}`)] : []),
    ...(flags["list-tags"] ? [`  tags: ${tags.join(", ") || "none"}`] : []),
  ]);
  printResult(flags.format, { format_version: 1, plays }, () => `${lines.map(printable).join("\n")}\n`);
  return EXIT.done;
}
