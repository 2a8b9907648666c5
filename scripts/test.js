// Runs the named vitest projects, leaving out those that need the lab where it cannot run.
// With LXPLAY_REQUIRE_LIVE=1, as in CI, a test that is left out or skipped is a failure.
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { installDependencies, root, whyNoLab } from "./setup.js";

const PROJECTS = ["unit", "cli", "live", "slow"];
const needsLab = (project) => project === "live" || project === "slow";
const isStrict = process.env.LXPLAY_REQUIRE_LIVE === "1";
const wanted = process.argv.slice(2).filter((word) => PROJECTS.includes(word));
const filters = process.argv.slice(2).filter((word) => !PROJECTS.includes(word));

function runVitest(projects) {
  const scratch = mkdtempSync(join(tmpdir(), "lxplay-report-"));
  const file = join(scratch, "report.json");
  const flags = [
    ...projects.map((project) => `--project=${project}`),
    "--reporter=default",
    "--reporter=json",
    `--outputFile=${file}`,
  ];
  // Emulated guests take both cores.
  if (projects.includes("slow")) flags.push("--no-file-parallelism");
  const { status } = spawnSync(process.execPath, ["node_modules/vitest/vitest.mjs", "run", ...flags, ...filters], {
    cwd: root,
    stdio: "inherit",
  });
  const skipped = status === 0 ? JSON.parse(readFileSync(file, "utf8")).numPendingTests : 0;
  rmSync(scratch, { recursive: true });
  return { hasPassed: status === 0, skipped };
}

installDependencies();
const obstacle = wanted.some(needsLab) ? whyNoLab() : undefined;
const projects = wanted.filter((project) => !obstacle || !needsLab(project));
const { hasPassed, skipped } = projects.length ? runVitest(projects) : { hasPassed: true, skipped: 0 };
if (obstacle) console.log(`SKIPPED: all tests against real daemons, since ${obstacle}.`);
if (skipped)
  console.log(
    `SKIPPED: ${skipped} tests. Some need Debian's ansible-core, chromium, tmux, socat, netcat-openbsd, fish, tcsh or zsh.`,
  );
const isIncomplete = isStrict && (obstacle || skipped);
if (isIncomplete) console.log("FAILED: LXPLAY_REQUIRE_LIVE=1 lets no test be skipped.");
process.exit(hasPassed && !isIncomplete ? 0 : 1);
