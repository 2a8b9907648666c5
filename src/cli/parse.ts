import yargs, { type Argv } from "yargs";
import manifest from "../../package.json" with { type: "json" };
import { InputError, type Problem } from "../support/errors.js";
import { didYouMean } from "../support/words.js";
import type { Command } from "./command.js";
import { COMMANDS } from "./commands/index.js";

type Flags = Record<string, unknown>;

/** The words that name a command, without its positionals. */
const nameOf = ({ usage }: Command) => usage.replace(/ [<[].*/, "");
const wordsOf = (command: Command) => nameOf(command).split(" ");

function newParser(args: string[], name: string, refuse: (message: string) => InputError): Argv {
  return yargs(args)
    .scriptName(name)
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
    .exitProcess(false)
    .fail((message) => {
      throw refuse(message);
    });
}

function describe(parser: Argv, { positionals = {}, examples = [], flags }: Command): Argv {
  for (const [name, describe] of Object.entries(positionals)) parser.positional(name, { describe, type: "string" });
  for (const [example, meaning] of examples) parser.example(`lxplay ${example}`, meaning);
  return parser.options(flags);
}

function usageProblem(message: string, command: Command, args: string[]): Problem {
  const name = nameOf(command);
  const help = `See \`lxplay ${name} --help\`.`;
  if (message.startsWith("Not enough non-option"))
    return { message: `something is missing from: lxplay ${command.usage}`, fix: help };
  const [, stray] = /^Unknown arguments?: ([^,]+)/.exec(message) ?? [];
  if (stray === undefined)
    return { message: message.replace(/\s*\n\s*/g, " ").replace(/^./, (c) => c.toLowerCase()), fix: help };
  if (args.includes(stray)) return { message: `${name} did not expect "${stray}"`, fix: help };
  const flag = `${stray.length > 1 ? "--" : "-"}${stray}`;
  const known = Object.keys(command.flags).map((own) => `--${own}`);
  return { message: `${name} does not support ${flag}`, fix: didYouMean(flag, known) ?? help };
}

/** A flag that takes one value and is given twice has the last, as in Ansible. */
function withLastValues(command: Command, flags: Flags): Flags {
  const repeated = Object.entries(command.flags).filter(([name, flag]) => !flag.array && Array.isArray(flags[name]));
  return { ...flags, ...Object.fromEntries(repeated.map(([name]) => [name, (flags[name] as unknown[]).at(-1)])) };
}

/** Respells `-ihosts` and `--ssh-common-args "-o X=y"`, in whose values yargs would read each letter as a flag. */
function respelt({ flags }: Command, args: string[]): string[] {
  const takingValues = Object.values(flags).filter(({ requiresArg }) => requiresArg);
  const letters = takingValues.flatMap(({ alias = [] }) => alias).filter((alias) => alias.length === 1);
  const joined = new RegExp(`^(-[^-${letters.join("")}]*[${letters.join("")}])([^=].*)$`, "s");
  const takesOptions = (index: number) => /^--ssh-\w+-args$/.test(args[index] ?? "") && index + 1 < args.length;
  return args.flatMap((arg, index) => {
    if (takesOptions(index)) return `${arg}=${args[index + 1]}`;
    return takesOptions(index - 1) ? [] : (joined.exec(arg)?.slice(1) ?? arg);
  });
}

/** The command is yargs' default one: for any other, it would lay out the help on every run. */
async function parseFlags(command: Command, args: string[]): Promise<Flags | undefined> {
  let flags: Flags | undefined;
  await newParser(args, `lxplay ${nameOf(command)}`, (message) => new InputError(usageProblem(message, command, args)))
    .command(
      command.usage.replace(nameOf(command), "$$0"),
      command.summary,
      (parser) => describe(parser, command),
      (parsed) => void (flags = withLastValues(command, parsed)),
    )
    .parseAsync();
  return flags;
}

/** Without a command: help, the version or completion. */
async function answerGeneral(args: string[]): Promise<void> {
  const names = COMMANDS.map(nameOf);
  const group = names.filter((name) => name.startsWith(`${args[0]} `));
  const refuse = () => {
    const word = args.slice(0, group.length ? 2 : 1).join(" ");
    const fix =
      didYouMean(word, names) ??
      (group.length ? `Use ${group.join(" or ")}.` : "The command comes first; `lxplay --help` lists them.");
    return new InputError({ message: `there is no command "${word}"`, fix });
  };
  const parser = newParser(args.length ? args : ["--help"], "lxplay", refuse)
    .usage("Playbooks for whole LXD and Incus hosts.\n\nUsage: $0 <command> [options]")
    .demandCommand()
    .completion("completion", "Print a script that completes commands in bash or zsh");
  const register = (into: Argv, command: Command, usage: string) =>
    into.command(usage, command.summary, (own) => describe(own, command));
  for (const first of new Set(names.map((name) => name.replace(/ .*/, "")))) {
    const members = COMMANDS.filter((command) => `${nameOf(command)} `.startsWith(`${first} `));
    const [alone] = members.filter((command) => nameOf(command) === first);
    const subcommands = (inner: Argv) =>
      members
        .reduce((into, member) => register(into, member, member.usage.slice(first.length + 1)), inner)
        .demandCommand();
    if (alone) register(parser, alone, alone.usage);
    else parser.command(first, members.map((member) => `${nameOf(member)}: ${member.summary}`).join("\n"), subcommands);
  }
  const { _: words, help } = await parser.parseAsync();
  const isAnswered = help === true || args[0] === "--get-yargs-completions" || words[0] === "completion";
  if (words.length && !isAnswered) throw refuse();
}

/** The command to run, or undefined if yargs has answered by itself. */
export async function parse(args: string[]): Promise<{ command: Command; flags: Flags } | undefined> {
  if (args[0] === "help") return parse([...args.slice(1), "--help"]);
  const command = COMMANDS.find((known) => wordsOf(known).every((word, index) => args[index] === word));
  if (!command) return void (await answerGeneral(args));
  const flags = await parseFlags(command, respelt(command, args.slice(wordsOf(command).length)));
  return flags && { command, flags };
}
