/** What `plan` and `apply` share: their flags, progress, Ctrl-C, the report and the exit code. */
import type { InferredOptionTypes } from "yargs";
import { hostsByText, totalsOf } from "../report/fold.js";
import { FORMATS, report } from "../report/index.js";
import type { RunResult } from "../support/results.js";
import type { Options } from "../tasks/options.js";
import type { FlagSet } from "./command.js";
import { HOST_FLAGS, optionsFrom, TAG_FLAGS } from "./flags.js";
import { EXIT, printProblems } from "./output.js";
import { LineProgress } from "./progress/lines.js";

export const RUN_FLAGS = {
  ...HOST_FLAGS,
  ...TAG_FLAGS,
  format: { choices: FORMATS, default: "text", describe: "What to print" },
  "detailed-exitcode": { type: "boolean", describe: "Exit with 3, not 0, if there are changes" },
  verbose: { type: "count", alias: "v", describe: "Show every task with its result" },
  diff: { type: "boolean", alias: "D", describe: "Accepted: the diff is always shown" },
  "force-handlers": { type: "boolean", describe: "Run notified handlers even on hosts that failed" },
  "list-hosts": { type: "boolean", describe: "Only list the hosts of each play" },
  "list-tasks": { type: "boolean", describe: "Only list the tasks" },
  "list-tags": { type: "boolean", describe: "Only list the tags" },
} as const satisfies FlagSet;

export type RunFlags = InferredOptionTypes<typeof RUN_FLAGS>;

function exitCodeOf(result: RunResult, isDetailed = false): number {
  const { changes, failed, unreachable } = totalsOf(result);
  if (result.interrupted) return EXIT.interrupted;
  if (unreachable.length) return EXIT.unreachable;
  if (failed.length) return EXIT.failed;
  return isDetailed && changes.length ? EXIT.changes : EXIT.done;
}

/** When the report goes to a file or a program, whoever watches still has to learn what failed. */
function printFailures(result: RunResult): void {
  const failures = hostsByText(result, ({ error, handled }) =>
    error && !handled ? [`${error.location}: ${error.message}`] : [],
  );
  printProblems([...failures].map(([text, names]) => ({ message: `${names.join(", ")}: ${text}` })));
}

/** `npx` and `npm run` pass on a Ctrl-C that the terminal has sent here too. That echo is not a second one. */
const ECHO_MS = 50;

/** The first Ctrl-C aborts the signal; the second leaves at once. */
function stopOnInterrupt(tell: (text: string) => void): AbortSignal {
  const stop = new AbortController();
  let isWarned = false;
  const warn = () => {
    isWarned = true;
    tell("Stopping: writes under way will finish first. Press Ctrl-C again to leave at once.\n");
  };
  const onSignal = () => {
    if (!stop.signal.aborted) setTimeout(warn, ECHO_MS);
    stop.abort();
    if (!isWarned) return;
    process.stderr.write("Left at once: writes under way may or may not be made. Run again to finish.\n");
    process.exit(EXIT.interrupted);
  };
  // The new listener comes first: with none, a signal would kill the process.
  const earlier = process.listeners("SIGINT");
  process.on("SIGINT", onSignal).on("SIGTERM", onSignal);
  for (const listener of earlier) process.off("SIGINT", listener);
  return stop.signal;
}

export async function runAndReport(
  flags: RunFlags,
  operation: (options: Options) => Promise<RunResult>,
): Promise<number> {
  const { stdout, stderr } = process;
  const options = await optionsFrom(flags);
  const isTerminal = stderr.isTTY && process.env.TERM !== "dumb";
  const terminal = isTerminal ? new (await import("./progress/terminal.js")).TerminalProgress(stderr) : undefined;
  const aside = <T>(work: () => T | Promise<T>) => terminal?.pause(work) ?? Promise.resolve(work());

  const signal = stopOnInterrupt((text) => void aside(() => stderr.write(text)));
  // listr hides the cursor while it draws.
  if (terminal) process.on("exit", () => signal.aborted && process.stderr.write("\x1b[?25h"));

  const ask = options.ssh?.ask;
  const result = await operation({
    ...options,
    ssh: { ...options.ssh, ask: ask && ((prompt) => aside(() => ask(prompt))) },
    verbosity: flags.verbose,
    forceHandlers: flags["force-handlers"],
    signal,
    observer: terminal ?? new LineProgress(stderr),
  });
  if (!stdout.isTTY || flags.format !== "text") printFailures(result);
  if (flags.format === "text") stderr.write("\n");
  stdout.write(await report(result, flags.format, { stream: stdout, isVerbose: flags.verbose > 0 }));
  return exitCodeOf(result, flags["detailed-exitcode"]);
}
