import type { InferredOptionTypes, Options } from "yargs";

export type FlagSet = Record<string, Options>;

/** A command of the CLI. Its file is loaded on every start, so `run` imports what it needs. */
export interface Command<Flags = unknown> {
  /** As yargs reads it: `plan <playbook>`. A first word that several commands share groups them: `acl trace`. */
  usage: string;
  summary: string;
  positionals?: Record<string, string>;
  flags: FlagSet;
  examples?: [command: string, meaning: string][];
  /** Gives the exit code, or throws a `UserError`. */
  run(flags: Flags): Promise<number>;
}

export function defineCommand<F extends FlagSet, Positional extends string = never>(
  command: Command<InferredOptionTypes<F> & Partial<Record<Positional, string>>> & {
    flags: F;
    positionals?: Record<Positional, string>;
  },
): Command {
  return command;
}
