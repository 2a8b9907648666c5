/** The options of ssh_config, as they apply to one host. */
import { account } from "../account.js";
import type { ConnectionSettings } from "../settings.js";
import { type Directive, expandHome } from "./config-file.js";
import { matchesPattern } from "./patterns.js";

export const OFF = /^(no|none|false|off)$/i;
const DEFAULT_IDENTITIES = ["rsa", "ecdsa", "ed25519"].map((type) => `~/.ssh/id_${type}`);

export interface SshTarget {
  settings: ConnectionSettings;
  /** For the system's ssh; the host's name is not among them. */
  args: string[];
  options: SshOptions;
  needsSystemSsh: boolean;
  loginSeconds: number;
  warnings: string[];
}

/** The values of ssh_config's keywords, with ssh's defaults. */
export class SshOptions {
  constructor(
    private readonly host: string,
    private readonly directives: Directive[],
  ) {}

  /** The first value given, which is the one that counts. */
  get(keyword: string): string | undefined {
    return this.#first(keyword)?.join(" ");
  }

  isOn(keyword: string, byDefault = false): boolean {
    const value = this.get(keyword);
    return value === undefined ? byDefault : !OFF.test(value);
  }

  get hostname(): string {
    return (this.get("hostname") ?? this.host).toLowerCase();
  }

  get port(): number {
    return Number(this.get("port") ?? 22);
  }

  get user(): string {
    return this.get("user") ?? account().name;
  }

  /** The name that known_hosts has for the host. */
  get knownAs(): string {
    const address = this.port === 22 ? this.hostname : `[${this.hostname}]:${this.port}`;
    return this.get("hostkeyalias")?.toLowerCase() ?? address;
  }

  get userKnownHosts(): string[] {
    return this.#paths("userknownhostsfile", ["~/.ssh/known_hosts", "~/.ssh/known_hosts2"]);
  }

  get globalKnownHosts(): string[] {
    return this.#paths("globalknownhostsfile", ["/etc/ssh/ssh_known_hosts", "/etc/ssh/ssh_known_hosts2"]);
  }

  get namedIdentities(): string[] {
    return [...new Set(this.#all("identityfile").map(expandHome))];
  }

  get identities(): string[] {
    const named = this.namedIdentities;
    return named.length > 0 ? named : DEFAULT_IDENTITIES.map(expandHome);
  }

  get agent(): string | undefined {
    const agent = this.get("identityagent") ?? "SSH_AUTH_SOCK";
    if (/^(SSH_AUTH_SOCK$|\$)/.test(agent)) return process.env[agent.replace("$", "")];
    return agent === "none" ? undefined : expandHome(agent);
  }

  /** The variables that commands are sent. */
  get environment(): Record<string, string> {
    const patterns = this.#all("sendenv");
    const sent = Object.keys(process.env).filter((name) => patterns.some((pattern) => matchesPattern(name, pattern)));
    const pairs = [...sent.map((name) => `${name}=${process.env[name]}`), ...(this.#first("setenv") ?? [])];
    return Object.fromEntries(pairs.map((pair) => pair.split(/=(.*)/s, 2) as [string, string]));
  }

  #first(keyword: string): string[] | undefined {
    return this.directives.find((directive) => directive.keyword === keyword)?.values;
  }

  #all(keyword: string): string[] {
    return this.directives.flatMap((directive) => (directive.keyword === keyword ? directive.values : []));
  }

  #paths(keyword: string, byDefault: string[]): string[] {
    return (this.#first(keyword) ?? byDefault).filter((path) => path !== "none").map(expandHome);
  }
}
