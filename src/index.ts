/** What the CLI does, for programs. Nothing here prints or exits. */
export * from "./library/functions.js";
export type { Format, ReportOptions } from "./report/index.js";
export { InputError, type Location, type Problem, TaskError, UnreachableError, UserError } from "./support/errors.js";
export type * from "./support/results.js";
export type { ImportOptions, ImportResult } from "./operations/import/index.js";
export type { Inspection } from "./operations/inspect.js";
export type { ValidationResult } from "./operations/playbook.js";
export type { Observer, Options, Phase } from "./tasks/options.js";
export type { PlayOutline } from "./operations/outline.js";
