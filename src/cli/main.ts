import { codeOf, InputError, messageOf } from "../support/errors.js";
import { EXIT, explain } from "./output.js";
import { parse } from "./parse.js";

async function dispatch(args: string[]): Promise<number> {
  const parsed = await parse(args);
  return parsed ? parsed.command.run(parsed.flags) : EXIT.done;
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
