import { parseAnsibleFlag } from "../support/booleans.js";
import { ignoringErrors, InputError } from "../support/errors.js";
import type { Json } from "../support/json.js";
import { didYouMean, listWords, withoutCollection } from "../support/words.js";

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

/** The certificates and the key are files. What is not given comes from `remote`. */
export interface HttpsSettings {
  url?: string;
  remote?: string;
  clientCert?: string;
  clientKey?: string;
  serverCert?: string;
}

/** Plain data: hosts with equal settings can share one connection. */
export interface ConnectionSettings extends SshChoices {
  kind: "ssh" | "local" | "https";
  host: string;
  sshExecutable?: string;
  /** Seconds that a login may take, and that a host may stay silent. */
  timeout: number;
  /** The daemon's socket, when it is not to be discovered. */
  socket?: string;
  https?: HttpsSettings;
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
  url: ["lxplay_url"],
  remote: ["lxplay_remote"],
  clientCert: ["lxplay_client_cert"],
  clientKey: ["lxplay_client_key"],
  serverCert: ["lxplay_server_cert"],
};

const SSH_KINDS = ["ssh", "smart", "paramiko", "paramiko_ssh"];
const DEFAULT_TIMEOUT = 30;
const LONGEST_TIMEOUT = 86_400;

/** Nothing unless it is `https://HOST[:PORT]` and no more. */
export function parseServerUrl(text: string): URL | undefined {
  return /^https:\/\/[^\s/\\@?#]+\/?$/i.test(text) ? ignoringErrors(() => new URL(text)) : undefined;
}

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
    url: () => read("url", "a URL such as https://192.0.2.1:8443", (text) => text && parseServerUrl(text)?.origin),
    file: (setting: keyof typeof VARIABLES) =>
      read(setting, "the path of a file, and not its content", (text) =>
        /-----|[\0\n]/.test(text) ? undefined : text,
      ),
  };
}

function kindOf(host: string, connection: string): ConnectionSettings["kind"] {
  const name = withoutCollection(connection);
  if (name === "local" || name === "https") return name;
  if (SSH_KINDS.includes(name)) return "ssh";
  throw new InputError({
    message: `the connection "${connection}" of ${host} is not supported`,
    fix:
      didYouMean(name, ["ssh", "https", "local", "offline"]) ??
      "Set ansible_connection to ssh, https, local or offline.",
  });
}

function httpsSettings(host: string, { text, url, file }: ReturnType<typeof variableReader>): HttpsSettings {
  const settings = {
    url: url() || undefined,
    remote: text("remote") || undefined,
    clientCert: file("clientCert") || undefined,
    clientKey: file("clientKey") || undefined,
    serverCert: file("serverCert") || undefined,
  };
  const lacking = (["url", "clientCert", "clientKey"] as const).filter((setting) => !settings[setting]);
  if (settings.remote || lacking.length === 0) return settings;
  throw new InputError({
    message: `the HTTPS connection of ${host} lacks ${listWords(lacking.flatMap((setting) => VARIABLES[setting]))}`,
    fix: "Set what it lacks, or set lxplay_remote to a remote of your lxc or incus.",
  });
}

/** How to reach the inventory's `host`, whose variables `variable` looks up. */
export function connectionSettings(
  host: string,
  variable: (name: string) => Json | undefined,
  defaults: ConnectionDefaults,
): ConnectionSettings {
  const reader = variableReader(host, variable);
  const { text, number, flag } = reader;
  const common = {
    kind: kindOf(host, text("kind") ?? (text("url") || text("remote") ? "https" : "ssh")),
    timeout: number("timeout", LONGEST_TIMEOUT) ?? Math.min(defaults.timeout || DEFAULT_TIMEOUT, LONGEST_TIMEOUT),
    socket: text("socket") || undefined,
  };
  if (common.kind === "local") return { ...common, host: "localhost" };
  if (common.kind === "https") return { ...common, socket: undefined, host, https: httpsSettings(host, reader) };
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
