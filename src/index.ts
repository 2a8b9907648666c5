/** What the CLI does, for programs. Nothing here prints or exits. */
export { type Format, report, type ReportOptions } from "./report/index.js";
export { InputError, type Location, type Problem, TaskError, UnreachableError, UserError } from "./support/errors.js";
export type * from "./support/results.js";
export { exportPlaybook } from "./tasks/export/index.js";
export { facts } from "./tasks/facts.js";
export type { Inspection } from "./tasks/inspect.js";
export type { Observer, Phase } from "./tasks/observer.js";
export { apply, applySaved, plan, validate, type ValidationResult } from "./tasks/operations.js";
export type { Options } from "./tasks/options.js";
export { outline, type PlayOutline } from "./tasks/outline.js";
