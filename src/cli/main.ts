import yargs, { type Argv } from "yargs";
import manifest from "../../package.json" with { type: "json" };
import { codeOf, InputError, messageOf, TaskError, UnreachableError, UserError } from "../support/errors.js";
import { didYouMean } from "../support/words.js";
import { Interrupted } from "../tasks/waiting.js";
import type { Command } from "./command.js";
import { COMMANDS } from "./commands/index.js";
import { EXIT, printProblems } from "./output.js";

type Chosen = (command: Command, flags: Record<string, unknown>) => void;

/** The words that name a command, without its positionals. */
const nameOf = ({ usage }: Command) => usage.replace(/ [<[].*/, "");

function register(parser: Argv, command: Command, usage: string, choose: Chosen): Argv {
  const describe = (own: Argv) => {
    for (const [name, describe] of Object.entries(command.positionals ?? {}))
      own.positional(name, { describe, type: "string" });
    for (const [example, meaning] of command.examples ?? [])
      own.example(`$0 ${example.replace(/^(lxplay|\$0) /, "")}`, meaning);
    return own.options(command.flags);
  };
  return parser.command(usage, command.summary, describe, (flags) => choose(command, flags));
}

function registerAll(parser: Argv, choose: Chosen): void {
  for (const first of new Set(COMMANDS.map((command) => nameOf(command).replace(/ .*/, "")))) {
    const members = COMMANDS.filter((command) => nameOf(command).startsWith(`${first} `));
    const alone = COMMANDS.find((command) => nameOf(command) === first);
    const inner = (command: Command) => command.usage.slice(first.length + 1);
    if (alone) register(parser, alone, alone.usage, choose);
    else {
      const summary = members.map((member) => `${nameOf(member)}: ${member.summary}`).join("\n");
      parser.command(first, summary, (group) =>
        members
          .reduce((all, member) => register(all, member, inner(member), choose), group)
          .demandCommand(1, `${first} needs a subcommand`),
      );
    }
  }
}

function usageError(message: string, args: string[]): InputError {
  const command = COMMANDS.find((known) => `${args.join(" ")} `.startsWith(`${nameOf(known)} `));
  const help = `See \`lxplay ${command ? `${nameOf(command)} ` : ""}--help\`.`;
  const [, stray] = /^Unknown (?:argument|command)s?: ([^,]+)/.exec(message) ?? [];
  if (stray === undefined) {
    const lacking =
      command && /^Not enough non-option/.test(message) && `something is missing from: lxplay ${command.usage}`;
    return new InputError({
      message: lacking || message.replace(/\s*\n\s*/g, " ").replace(/^./, (c) => c.toLowerCase()),
      fix: help,
    });
  }
  if (!command) {
    const word = args.slice(0, COMMANDS.some((known) => nameOf(known).startsWith(`${args[0]} `)) ? 2 : 1).join(" ");
    return new InputError({
      message: `there is no command "${word}"`,
      fix: didYouMean(word, COMMANDS.map(nameOf)) ?? help,
    });
  }
  if (args.includes(stray))
    return new InputError({ message: `${nameOf(command)} did not expect "${stray}"`, fix: help });
  const flag = `${stray.length > 1 ? "--" : "-"}${stray}`;
  const fix =
    didYouMean(
      flag,
      Object.keys(command.flags).map((name) => `--${name}`),
    ) ?? help;
  return new InputError({ message: `${nameOf(command)} does not support ${flag}`, fix });
}

/** A flag that takes one value and is given twice has the last, as in Ansible. */
function withLastValues(command: Command, flags: Record<string, unknown>): Record<string, unknown> {
  const single = Object.entries(command.flags).filter(
    ([name, flag]) => !flag.array && flag.type !== "array" && Array.isArray(flags[name]),
  );
  return { ...flags, ...Object.fromEntries(single.map(([name]) => [name, (flags[name] as unknown[]).at(-1)])) };
}

async function dispatch(args: string[]): Promise<number> {
  let run = (): Promise<number> => Promise.resolve(EXIT.done);
  const parser = yargs(args.length ? args : ["--help"])
    .scriptName("lxplay")
    .usage("Playbooks for the storage and network ACLs of LXD and Incus hosts.\n\nUsage: $0 <command> [options]")
    .detectLocale(false)
    .parserConfiguration({
      "greedy-arrays": false,
      "camel-case-expansion": false,
      "dot-notation": false,
      "parse-positional-numbers": false,
    })
    .version(manifest.version)
    .alias("help", "h")
    .wrap(Math.min(110, process.stdout.columns || 110))
    .strict()
    .demandCommand(1, "lxplay needs a command")
    .exitProcess(false)
    .fail((message) => {
      throw usageError(message, args);
    });
  registerAll(parser, (command, flags) => (run = () => command.run(withLastValues(command, flags))));
  await parser.completion("completion", "Print a script that completes commands in bash or zsh").parseAsync();
  return run();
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
