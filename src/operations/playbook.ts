/** What the commands `validate`, `plan` and `apply` do, for the CLI and for programs alike. */
import { resolve } from "node:path";
import { tasksOf } from "../playbook/index.js";
import { InputError, type Problem } from "../support/errors.js";
import { canonical } from "../support/json.js";
import { KNOWN_AFTER_APPLY } from "../resources/declared.js";
import type { RunResult } from "../support/results.js";
import type { Options } from "../tasks/options.js";
import { applyPass, planPass } from "../tasks/passes.js";
import { Run, type RunSettings } from "../tasks/run.js";
import type { Setup } from "../tasks/setup.js";
import { Fleet } from "./fleet.js";
import { maskResult, resultOf, shownResult } from "./result.js";
import { refusal, whatMoved } from "./saved-plan/compare.js";
import { changesOf, loadPlan, savePlan } from "./saved-plan/file.js";
import { objectsAtRisk, outOfSightWarning } from "./saved-plan/at-risk.js";
import { unplannedWarning } from "./saved-plan/unplanned.js";
import { setUp } from "./set-up.js";
import { validatePlaybook } from "./validator.js";

export interface ValidationResult {
  format_version: 1;
  errors: Problem[];
  warnings: Problem[];
  plays: number;
  tasks: number;
  /** How many hosts' variables were used; none without an inventory. */
  hosts: number;
}

function maskedProblems(problems: Problem[], { secrets }: Setup): Problem[] {
  return problems.map(({ message, fix, location }) => ({ ...secrets.mask({ message, fix }), location }));
}

/** Every check that needs no host. A file that cannot be read at all is an `InputError`. */
export async function validate(file: string, options: Options = {}): Promise<ValidationResult> {
  const setup = await setUp(options, file);
  const playbook = setup.loadPlaybook(file);
  const { errors, warnings } = validatePlaybook(setup, playbook, { byHost: setup.options.inventory.length > 0 });
  return {
    format_version: 1,
    errors: maskedProblems(errors, setup),
    warnings: maskedProblems([...warnings, ...[...setup.warnings].map((message) => ({ message }))], setup),
    plays: playbook.plays.length,
    tasks: playbook.plays.flatMap(tasksOf).length,
    hosts: setup.limit?.size ?? setup.inventory.hosts.length,
  };
}

/** Loads and validates a playbook, lends a run of it to `work`, and closes its connections. */
export async function withRun<T>(
  file: string,
  options: Options,
  settings: Omit<RunSettings, "needs">,
  work: (run: Run) => Promise<T>,
): Promise<T> {
  const setup = await setUp(options, file);
  const playbook = setup.loadPlaybook(file);
  const { errors, needs } = validatePlaybook(setup, playbook, { byHost: false });
  if (errors.length) throw new InputError(maskedProblems(errors, setup));
  const fleet = new Fleet(setup);
  const run = new Run(setup, playbook, fleet, { ...settings, needs });
  if (!run.hosts.length && !setup.options.inventory.length) {
    throw new InputError({
      message: "there is no inventory",
      fix: "Name one with -i, or in ansible.cfg. `lxplay init` makes one.",
    });
  }
  if (!run.hosts.length) setup.warnings.add("no host is in any play, so nothing was done");
  try {
    return await work(run);
  } finally {
    fleet.close();
  }
}

function isWhole({ hosts, interrupted }: RunResult): boolean {
  return !interrupted && Object.values(hosts).every(({ recap }) => recap.failed + recap.unreachable === 0);
}

function withWarning(result: RunResult, warning: string): RunResult {
  return { ...result, warnings: [...(result.warnings ?? []), warning] };
}

/** Reads the hosts and writes nothing to them. With `out`, a plan without failures is saved there. */
export function plan(file: string, options: Options & { out?: string } = {}): Promise<RunResult> {
  return withRun(file, options, { isDryRun: true }, async (run) => {
    const { out } = options;
    if (out !== undefined && [file, ...run.setup.options.inventory].some((input) => resolve(input) === resolve(out))) {
      throw new InputError({ message: `--out would overwrite ${out}`, fix: "Name another file, such as plan.json." });
    }
    const pass = await planPass(run);
    const raw = await resultOf(pass);
    const shown = maskResult(raw, pass);
    if (out === undefined) return shown;
    if (!isWhole(shown)) return withWarning(shown, `${out} was not written, since the plan is not whole`);
    const unknown = Object.values(raw.hosts)
      .flatMap(changesOf)
      .find(({ after }) => JSON.stringify(after).includes(KNOWN_AFTER_APPLY));
    if (unknown) {
      const cause = `a ${unknown.kind} would get a value that is only known after the apply`;
      return withWarning(
        shown,
        `${out} was not written, since ${cause}. Give that value in the playbook, or apply without a saved plan.`,
      );
    }
    const atRisk = await objectsAtRisk(pass);
    savePlan(out, { playbook: file, setup: run.setup, at: run.now, raw, shown, atRisk });
    const warnings = [outOfSightWarning(atRisk), unplannedWarning(pass, out)];
    return warnings.filter((warning) => warning !== undefined).reduce(withWarning, shown);
  });
}

export function apply(file: string, options: Options = {}): Promise<RunResult> {
  return withRun(file, options, { isDryRun: false }, async (run) => shownResult(await applyPass(await planPass(run))));
}

/** A saved plan says what runs. A caller may repeat that, as when one set of options serves both calls. */
function refuseOtherScope(file: string, options: Options, saved: Pick<Options, "limit" | "tags" | "skipTags">): void {
  const asSet = (value: string | string[] = []) => canonical([...new Set([value].flat())].sort());
  const problems = (["limit", "tags", "skipTags"] as const)
    .filter((name) => options[name] !== undefined && asSet(options[name]) !== asSet(saved[name]))
    .map((name) => ({
      message: `options.${name} is not the one that ${file} was planned with`,
      fix: "Remove it: the saved plan says what runs.",
    }));
  if (problems.length) throw new InputError(problems);
}

/** Plans a saved plan's playbook again, and applies it only if its changes and traffic are still the saved ones. */
export async function applySaved(file: string, options: Options = {}): Promise<RunResult> {
  const saved = loadPlan(file);
  const { playbook, inventory, limit, tags, skip_tags: skipTags } = saved.call;
  refuseOtherScope(file, options, { limit, tags, skipTags });
  const called = { ...options, inventory: options.inventory ?? inventory, limit, tags, skipTags };
  return withRun(playbook, called, { isDryRun: false, reviewedAt: new Date(saved.created_at) }, async (run) => {
    const pass = await planPass(run);
    const raw = await resultOf(pass);
    const shown = maskResult(raw, pass);
    const moved = shown.interrupted
      ? new Map<string, string[]>()
      : whatMoved(saved, { raw, shown, atRisk: await objectsAtRisk(pass) });
    if (!moved.size && isWhole(shown)) return shownResult(await applyPass(pass));
    return withWarning(refusal(file, shown, moved), "nothing was written to any host");
  });
}
