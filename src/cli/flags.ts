/** The flags that several commands share. They are Ansible's wherever it has one. */
import { isatty } from "node:tty";
import type { InferredOptionTypes } from "yargs";
import { InputError } from "../support/errors.js";
import { type Options, splitTags } from "../tasks/options.js";
import type { FlagSet } from "./command.js";
import { secrets } from "./output.js";
import { askSecret } from "./prompt.js";

export const value = { type: "string", requiresArg: true } as const;
export const number = { type: "number", requiresArg: true } as const;
const values = { ...value, array: true } as const;

export const INVENTORY_FLAGS = {
  inventory: { ...values, alias: "i", describe: "An inventory file, folder or script, or a list such as a,b," },
  limit: { ...value, alias: "l", describe: "Only the hosts that match this pattern" },
  "extra-vars": { ...values, alias: "e", describe: "Variables: k=v, JSON or @file" },
  "vault-password-file": { ...values, alias: "vault-pass-file", describe: "A file or script with the vault password" },
  "ask-vault-pass": { type: "boolean", alias: ["J", "ask-vault-password"], describe: "Ask for the vault password" },
} as const satisfies FlagSet;

const group = "Connection:";

export const HOST_FLAGS = {
  ...INVENTORY_FLAGS,
  forks: { ...number, alias: "f", describe: "The most hosts that work at once (50)" },
  user: { ...value, group, alias: "u", describe: "The SSH user" },
  "private-key": { ...value, group, alias: "key-file", describe: "The SSH key" },
  "ssh-config": { ...value, group, alias: "F", describe: "An ssh_config file, as ssh -F" },
  "ssh-common-args": { ...value, group, describe: "More options for ssh" },
  "ssh-extra-args": { ...value, group, hidden: true },
  "ask-pass": { type: "boolean", group, alias: "k", describe: "Ask for the SSH password" },
  timeout: { ...number, group, alias: "T", describe: "Seconds that a host may stay silent (30)" },
  connection: {
    ...value,
    group,
    alias: "c",
    describe: "ssh, https, local or offline, where the inventory does not say",
  },
  become: { type: "boolean", group, alias: "b", describe: "Use sudo" },
  "become-user": { ...value, group, describe: "Whom to become (root)" },
  "ask-become-pass": { type: "boolean", group, alias: "K", describe: "Ask for the sudo password" },
} as const satisfies FlagSet;

export const TAG_FLAGS = {
  tags: { ...values, alias: "t", describe: "Only the tasks with these tags" },
  "skip-tags": { ...values, describe: "Not the tasks with these tags" },
} as const satisfies FlagSet;

export const TEXT_OR_JSON = {
  format: { choices: ["text", "json"], default: "text", describe: "What to print" },
} as const satisfies FlagSet;

function positive(name: string, given?: number): number | undefined {
  if (given === undefined || (Number.isInteger(given) && given > 0)) return given;
  throw new InputError({ message: `--${name} must be a whole number above 0`, fix: `For example: --${name} 10` });
}

/** Asks for the passwords that the flags call for. */
export async function optionsFrom(
  flags: Partial<InferredOptionTypes<typeof HOST_FLAGS & typeof TAG_FLAGS>>,
): Promise<Options> {
  const ask = (isWanted: boolean | undefined, what: string) => (isWanted ? askSecret(`${what} password: `) : undefined);
  return {
    secrets,
    inventory: flags.inventory,
    limit: flags.limit,
    extraVars: flags["extra-vars"],
    tags: splitTags(flags.tags),
    skipTags: splitTags(flags["skip-tags"]),
    forks: positive("forks", flags.forks),
    connection: flags.connection,
    become: flags.become,
    becomeUser: flags["become-user"],
    ssh: {
      user: flags.user,
      privateKeyFile: flags["private-key"],
      sshConfigFile: flags["ssh-config"],
      sshCommonArgs: flags["ssh-common-args"],
      sshExtraArgs: flags["ssh-extra-args"],
      timeout: positive("timeout", flags.timeout),
      password: await ask(flags["ask-pass"], "SSH"),
      ask: isatty(0) ? askSecret : undefined,
    },
    becomePassword: await ask(flags["ask-become-pass"], "sudo"),
    vaultPasswordFiles: flags["vault-password-file"],
    vaultPassword: await ask(flags["ask-vault-pass"], "Vault"),
  };
}
