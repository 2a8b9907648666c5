// Whole-process timing, in turns, so that a drift in the machine's speed hits every contender alike.
import { execa } from "execa";
import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../scripts/setup.js";

export const scratch = mkdtempSync(join(process.env.LAB, "bench-"));

// Each of these would slow one side down: see docs/performance.md.
delete process.env.NODE_EXTRA_CA_CERTS;
delete process.env.PYTHONDONTWRITEBYTECODE;

export function file(name, text) {
  writeFileSync(join(scratch, name), text);
  return join(scratch, name);
}

const peakFile = join(scratch, "peak");
const peakProbe = file(
  "peak.cjs",
  `process.on("exit", () => require("fs").writeFileSync(${JSON.stringify(peakFile)}, String(process.resourceUsage().maxRSS)));`,
);

/** Runs a command, which must succeed. */
export async function timed([program, ...args], options = {}) {
  const start = performance.now();
  const { stdout } = await execa(program, args, { cwd: root, stdin: "ignore", maxBuffer: 2 ** 30, ...options });
  return { seconds: (performance.now() - start) / 1000, stdout };
}

/** The built CLI, within the usual limit of open files if its memory is measured. */
export async function lxplay(args, { memory = false } = {}) {
  const cli = [join(root, "dist/cli.cjs"), ...args];
  if (!memory) return timed([process.execPath, ...cli]);
  const run = await timed(["sh", "-c", 'ulimit -n 1024; exec "$@"', "sh", process.execPath, "-r", peakProbe, ...cli]);
  return { ...run, mebibytes: Number(readFileSync(peakFile, "utf8")) / 1024 };
}

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** Runs each contender `rounds` times, or as often as its own `rounds`, and gives the medians by name. */
export async function inTurns(rounds, contenders) {
  const runs = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, contender] of Object.entries(contenders)) {
      if (round < (contender.rounds ?? rounds)) runs[name].push(await contender());
    }
  }
  const medians = (own) =>
    Object.fromEntries(["seconds", "mebibytes"].map((key) => [key, median(own.map((run) => run[key]))]));
  return Object.fromEntries(Object.entries(runs).map(([name, own]) => [name, { ...medians(own), runs: own.length }]));
}

/** Prints medians, each as a multiple of `base`'s. */
export function printTable(title, results, base) {
  console.log(`\n${title}`);
  for (const [name, { seconds, mebibytes, runs }] of Object.entries(results)) {
    const ratio = name === base ? "" : `${(seconds / results[base].seconds).toFixed(2)}× ${base}`;
    const memory = mebibytes ? `${mebibytes.toFixed(0)} MiB` : "";
    console.log(
      `  ${name.padEnd(28)}${seconds.toFixed(3).padStart(8)} s  n=${String(runs).padEnd(3)}${ratio.padEnd(26)}${memory}`.trimEnd(),
    );
  }
}
