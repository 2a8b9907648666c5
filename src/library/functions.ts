/** The functions that programs call. Each checks its arguments first, as the CLI does its flags. */
import * as reports from "../report/index.js";
import { InputError, type Problem } from "../support/errors.js";
import type { RunResult } from "../support/results.js";
import { listWords } from "../support/words.js";
import * as exporting from "../operations/export/index.js";
import * as gathering from "../operations/facts.js";
import * as importing from "../operations/import/index.js";
import * as operations from "../operations/playbook.js";
import type { Options } from "../tasks/options.js";
import * as outlines from "../operations/outline.js";
import {
  APPLY_OPTIONS,
  APPLY_SAVED_OPTIONS,
  IMPORT_OPTIONS,
  optionsFor,
  PLAN_OPTIONS,
  REPORT_OPTIONS,
  RESULT,
} from "./arguments.js";
import { oneOf, optional, path, type Shape } from "./shapes.js";

export interface ApplyOptions extends Options {
  /** Only plan. */
  check?: boolean;
}

export interface PlanOptions extends ApplyOptions {
  /** Where to save the plan, for `applySaved`. */
  out?: string;
}

/** `parameters` are in the order that `work` takes them. */
function checked<Args extends unknown[], Result>(
  name: string,
  parameters: Record<string, Shape>,
  work: (...args: Args) => Promise<Result>,
): (...args: Args) => Promise<Result> {
  const names = Object.keys(parameters);
  return async (...given) => {
    const problems: Problem[] = [];
    const args = Object.entries(parameters).map(([parameter, shape], at) => shape(given[at], parameter, problems));
    if (given.slice(names.length).some((extra) => extra !== undefined)) {
      problems.push({ message: `${name} was given too many arguments`, fix: `Pass only ${listWords(names)}.` });
    }
    if (problems.length) throw new InputError(problems);
    return await work(...(args as Args));
  };
}

/** Every check that needs no host. A file that cannot be read at all is an `InputError`. */
export const validate = checked("validate", { playbook: path, options: optionsFor("validate") }, operations.validate);

/** What a run would cover, without contacting a host. As in Ansible, includes are not opened. */
export const outline = checked("outline", { playbook: path, options: optionsFor("outline") }, outlines.outline);

/** Reads the hosts and writes nothing to them. With `out`, a plan without failures is saved there. */
export const plan = checked("plan", { playbook: path, options: PLAN_OPTIONS }, (file: string, options?: PlanOptions) =>
  operations.plan(file, options),
);

/** Plans and then writes. With `check`, it only plans. */
export const apply = checked(
  "apply",
  { playbook: path, options: APPLY_OPTIONS },
  (file: string, options?: ApplyOptions): Promise<RunResult> =>
    (options?.check ? operations.plan : operations.apply)(file, options),
);

/** Plans a saved plan's playbook again, and applies it only if its changes and traffic are still the saved ones. */
export const applySaved = checked("applySaved", { file: path, options: APPLY_SAVED_OPTIONS }, operations.applySaved);

/** All that each host holds, with usage, and with a fingerprint in place of each secret. */
export const facts = checked("facts", { options: optionsFor("facts") }, gathering.facts);

/** A play for each server. `playbook` is empty if no host answered. */
export const exportPlaybook = checked(
  "exportPlaybook",
  { options: optionsFor("exportPlaybook") },
  exporting.exportPlaybook,
);

/** The playbook for a preseed, and what that leaves out. No host is asked. */
export const importPreseed = checked("importPreseed", { file: path, options: IMPORT_OPTIONS }, importing.importPreseed);

/** A result as text, JSON, Markdown or HTML. */
export const report = checked(
  "report",
  { result: RESULT, format: optional(oneOf(reports.FORMATS)), options: REPORT_OPTIONS },
  reports.report,
);
