import { parseAnsibleFlag } from "../support/booleans.js";
import { InputError } from "../support/errors.js";
import type { Json } from "../support/json.js";
import { didYouMean, withoutCollection } from "../support/words.js";

/** Asks the user for a secret, with hidden input. */
export type Ask = (prompt: string) => Promise<string>;

/** Tells the user of something that works but should be mended. The same message may come more than once. */
export type Warn = (message: string) => void;

/** How a login reaches the user. */
export interface LoginPrompts {
  ask?: Ask;
  warn?: Warn;
}

interface SshChoices {
  user?: string;
  port?: number;
  privateKeyFile?: string;
  /** As `ssh -F`. */
  sshConfigFile?: string;
  sshArgs?: string;
  sshCommonArgs?: string;
  sshExtraArgs?: string;
  password?: string;
  hostKeyChecking?: boolean;
}

/** What flags and ansible.cfg say. A host's variables win over it. */
export interface ConnectionDefaults extends SshChoices {
  /** Seconds. */
  timeout?: number;
  /** Absent when there is no terminal. */
  ask?: Ask;
}

/** Plain data: hosts with equal settings can share one connection. */
export interface ConnectionSettings extends SshChoices {
  kind: "ssh" | "local";
  host: string;
  sshExecutable?: string;
  /** Seconds that a login may take, and that a host may stay silent. */
  timeout: number;
  /** The daemon's socket, when it is not to be discovered. */
  socket?: string;
}

/** Where a setting has several names, the first one that is set wins, as in Ansible. */
const VARIABLES = {
  kind: ["ansible_connection"],
  host: ["ansible_ssh_host", "ansible_host"],
  port: ["ansible_ssh_port", "ansible_port"],
  user: ["ansible_ssh_user", "ansible_user"],
  password: ["ansible_ssh_password", "ansible_ssh_pass", "ansible_password"],
  privateKeyFile: ["ansible_ssh_private_key_file", "ansible_private_key_file"],
  sshArgs: ["ansible_ssh_args"],
  sshCommonArgs: ["ansible_ssh_common_args"],
  sshExtraArgs: ["ansible_ssh_extra_args"],
  sshExecutable: ["ansible_ssh_executable"],
  hostKeyChecking: ["ansible_ssh_host_key_checking", "ansible_host_key_checking"],
  timeout: ["ansible_ssh_timeout", "ansible_timeout"],
  socket: ["lxplay_socket"],
};

const SSH_KINDS = ["ssh", "smart", "paramiko", "paramiko_ssh"];
const DEFAULT_TIMEOUT = 30;
const LONGEST_TIMEOUT = 86_400;

/** Typed access to one host's connection variables. Values are never quoted in errors: one may be a password. */
function variableReader(host: string, variable: (name: string) => Json | undefined) {
  function read<T>(setting: keyof typeof VARIABLES, expected: string, parse: (text: string) => T | undefined) {
    for (const name of VARIABLES[setting]) {
      const value = variable(name);
      if (value === undefined || value === null) continue;
      const parsed = typeof value === "object" ? undefined : parse(String(value));
      if (parsed !== undefined) return parsed;
      throw new InputError({ message: `${name} of ${host} must be ${expected}`, fix: "Correct it in the inventory." });
    }
    return undefined;
  }
  return {
    text: (setting: keyof typeof VARIABLES) =>
      read(setting, "text", (text) => (text.includes("\0") ? undefined : text)),
    number: (setting: keyof typeof VARIABLES, most: number) =>
      read(setting, `a whole number from 1 to ${most}`, (text) =>
        /^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most ? Number(text) : undefined,
      ),
    flag: (setting: keyof typeof VARIABLES) => read(setting, "true or false", parseAnsibleFlag),
  };
}

function kindOf(host: string, connection: string): ConnectionSettings["kind"] {
  const name = withoutCollection(connection);
  if (name === "local") return "local";
  if (SSH_KINDS.includes(name)) return "ssh";
  throw new InputError({
    message: `the connection "${connection}" of ${host} is not supported`,
    fix: didYouMean(name, ["ssh", "local", "offline"]) ?? "Set ansible_connection to ssh, local or offline.",
  });
}

/** How to reach the inventory's `host`, whose variables `variable` looks up. */
export function connectionSettings(
  host: string,
  variable: (name: string) => Json | undefined,
  defaults: ConnectionDefaults,
): ConnectionSettings {
  const { text, number, flag } = variableReader(host, variable);
  const common = {
    kind: kindOf(host, text("kind") ?? "ssh"),
    timeout: number("timeout", LONGEST_TIMEOUT) ?? Math.min(defaults.timeout || DEFAULT_TIMEOUT, LONGEST_TIMEOUT),
    socket: text("socket") || undefined,
  };
  if (common.kind === "local") return { ...common, host: "localhost" };
  return {
    ...common,
    host: text("host") || host,
    port: number("port", 65_535) ?? defaults.port,
    user: text("user") || defaults.user,
    password: text("password") || defaults.password,
    privateKeyFile: text("privateKeyFile") || defaults.privateKeyFile,
    sshConfigFile: defaults.sshConfigFile,
    sshArgs: text("sshArgs") ?? defaults.sshArgs,
    sshCommonArgs: text("sshCommonArgs") ?? defaults.sshCommonArgs,
    sshExtraArgs: text("sshExtraArgs") ?? defaults.sshExtraArgs,
    sshExecutable: text("sshExecutable") || undefined,
    hostKeyChecking: flag("hostKeyChecking") ?? defaults.hostKeyChecking,
  };
}
