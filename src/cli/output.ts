import { renderJson } from "../report/index.js";
import { renderProblems } from "../report/problems.js";
import { colours, type Colours } from "../report/style.js";
import type { Problem } from "../support/errors.js";
import { problemsOf, TaskError, unexpectedProblem, UnreachableError, UserError } from "../support/errors.js";
import { Secrets } from "../support/secrets.js";
import { Interrupted } from "../tasks/waiting.js";

export const EXIT = { done: 0, badInput: 1, failed: 2, changes: 3, unreachable: 4, interrupted: 130 } as const;

/** The secrets that this process has met, so that its last words are masked too. */
export const secrets = new Secrets();

export function printProblems(problems: readonly Problem[], severity: "error" | "warning" = "error"): void {
  if (problems.length) process.stderr.write(renderProblems(problems, severity, colours(process.stderr), secrets));
}

export function printWarnings(warnings: Iterable<string>): void {
  const problems = [...warnings].map((message) => ({ message }));
  printProblems(problems, "warning");
}

/** Prints the warnings and why hosts gave no answer, and gives the exit code. */
export function reportFailures(failures: ReadonlyMap<string, UserError>, warnings: string[]): number {
  printWarnings(warnings);
  printProblems(
    [...failures].map(([host, { message, fix, location }]) => ({ message: `${host}: ${message}`, fix, location })),
  );
  if ([...failures.values()].some((error) => error instanceof UnreachableError)) return EXIT.unreachable;
  return failures.size ? EXIT.failed : EXIT.done;
}

/** Prints a result for programs if `format` is `json`, and else as `renderText` gives it. */
export function printResult(format: string, json: unknown, renderText: (colours: Colours) => string): void {
  process.stdout.write(format === "json" ? renderJson(json) : renderText(colours(process.stdout)));
}

/** Prints why a command ended early, and gives the exit code. */
export function explain(error: unknown): number {
  if (error instanceof Interrupted) return EXIT.interrupted;
  if (error instanceof UserError) {
    printProblems(problemsOf(error));
    if (error instanceof UnreachableError) return EXIT.unreachable;
    return error instanceof TaskError ? EXIT.failed : EXIT.badInput;
  }
  printProblems([unexpectedProblem(error)]);
  return EXIT.failed;
}
