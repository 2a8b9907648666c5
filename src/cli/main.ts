import { codeOf, InputError, messageOf, TaskError, UnreachableError, UserError } from "../support/errors.js";
import { Interrupted } from "../tasks/waiting.js";
import { EXIT, printProblems } from "./output.js";
import { parse } from "./parse.js";

async function dispatch(args: string[]): Promise<number> {
  const parsed = await parse(args);
  return parsed ? parsed.command.run(parsed.flags) : EXIT.done;
}

function explain(error: unknown): number {
  if (error instanceof Interrupted) return EXIT.interrupted;
  if (error instanceof UserError) {
    printProblems(error instanceof InputError ? error.problems : [error]);
    return error instanceof UnreachableError
      ? EXIT.unreachable
      : error instanceof TaskError
        ? EXIT.failed
        : EXIT.badInput;
  }
  const detail = process.env.LXPLAY_DEBUG && error instanceof Error ? error.stack : messageOf(error);
  printProblems([
    {
      message: `unexpected error: ${detail}`,
      fix: "This is a fault in lxplay. Please report it; LXPLAY_DEBUG=1 shows where it lies.",
    },
  ]);
  return EXIT.failed;
}

/** Leaves once the output is out, whatever an abandoned connection still waits for. */
async function exit(code: number): Promise<never> {
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write("", done))));
  process.exit(code);
}

// A reader that has gone, as with `| head`, is no reason to stop halfway through an apply.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error) => {
    if (codeOf(error) !== "EPIPE" && stream === process.stdout)
      process.exit(explain(new InputError({ message: `cannot write the output: ${messageOf(error)}` })));
  });
}
process.on("SIGINT", () => process.exit(EXIT.interrupted));
process.on("uncaughtException", (error) => void exit(explain(error)));
void dispatch(process.argv.slice(2)).catch(explain).then(exit);
