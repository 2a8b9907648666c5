import { readFlag, type Settings } from "../../playbook/index.js";
import { InputError } from "../../support/errors.js";
import type { Json } from "../../support/json.js";
import { evaluate, OMIT, type Scope, toJson } from "../../template/index.js";
import { type Become, type ConnectionSettings, connectionSettings } from "../../transport/index.js";
import { BECOME_PASSWORDS } from "../secrets.js";
import type { Setup } from "../setup.js";

/** Where a task acts, and as whom. */
export type Endpoint = { host: string } & (
  { kind: "offline"; stateFile?: string } | { kind: "live"; settings: ConnectionSettings; become?: Become }
);

/** Equal for endpoints that share a login. */
export function connectionOf(endpoint: Endpoint): string {
  return endpoint.kind === "live" ? JSON.stringify([endpoint.settings, endpoint.become]) : "offline";
}

/** Keywords that stand in for a connection variable that is not set. */
const KEYWORDS = new Map<string, keyof Settings>([
  ["ansible_connection", "connection"],
  ["ansible_user", "remote_user"],
  ["ansible_port", "port"],
  ["ansible_become", "become"],
  ["ansible_become_user", "become_user"],
]);

type Lookup = (name: string) => Json | undefined;

function asText(value: Json | undefined): string | undefined {
  return value == null || typeof value === "object" ? undefined : String(value);
}

function becomeOf(host: string, variable: Lookup, { options }: Setup): Become | undefined {
  const wanted = readFlag(variable("ansible_become") ?? options.become ?? false);
  if (wanted === undefined) {
    throw new InputError({ message: `become for ${host} must be true or false`, fix: "Correct ansible_become." });
  }
  if (!wanted) return undefined;
  const method = asText(variable("ansible_become_method")) ?? "sudo";
  if (!/^(ansible\.builtin\.)?sudo$/.test(method)) {
    throw new InputError({ message: `ansible_become_method "${method}" is not supported`, fix: "Use sudo." });
  }
  for (const name of ["ansible_become_exe", "ansible_become_flags"].filter((name) => variable(name) != null)) {
    throw new InputError({ message: `${name} is not supported`, fix: "Remove it." });
  }
  return {
    user: asText(variable("ansible_become_user")) ?? options.becomeUser ?? "root",
    password: BECOME_PASSWORDS.map((name) => asText(variable(name))).find(Boolean) ?? options.becomePassword,
  };
}

/** As in Ansible, a host's variables beat the keywords, which beat the flags. */
export function endpointOf(host: string, scope: Scope, keywords: Settings, setup: Setup): Endpoint {
  const variable: Lookup = (name) => {
    const keyword = KEYWORDS.get(name);
    const source = keyword && keywords[keyword];
    const value = scope.lookup(name) ?? (source === undefined ? undefined : evaluate(source, scope));
    if (value !== undefined && value !== OMIT) return toJson(value);
    return name === "ansible_connection" ? setup.options.connection : undefined;
  };
  if (variable("ansible_connection") === "offline") {
    return { kind: "offline", host, stateFile: asText(variable("lxplay_state_file")) };
  }
  const settings = connectionSettings(host, variable, setup.options.ssh ?? {});
  // A certificate alone says who we are over HTTPS.
  const become = settings.https ? undefined : becomeOf(host, variable, setup);
  for (const password of [settings.password, become?.password]) if (password) setup.secrets.add(password);
  return { kind: "live", host, settings, become };
}
