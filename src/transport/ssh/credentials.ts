import { existsSync, readFileSync } from "node:fs";
import type { AnyAuthMethod, ParsedKey } from "ssh2";
import { ignoringErrors } from "../../support/errors.js";
import type { Warn } from "../settings.js";
import { mayLogInWith } from "./algorithms.js";
import type { SshOptions, SshTarget } from "./options.js";
import { keyFileWarning } from "./permissions.js";

type Ssh2 = typeof import("ssh2");

/** By file, so that a whole fleet parses each once. */
const parsedKeys = new Map<string, ParsedKey>();

/** A key that is encrypted, on a token or in a rare format is passed over: those are for the system's ssh. */
function readKey({ utils }: Ssh2, file: string): ParsedKey | undefined {
  const key = parsedKeys.get(file) ?? ignoringErrors(() => utils.parseKey(readFileSync(file)));
  if (!key || key instanceof Error || !ignoringErrors(() => key.isPrivateKey())) return undefined;
  parsedKeys.set(file, key);
  return key;
}

/** The agent, with only those of its keys that `accepts`. */
function filteredAgent({ OpenSSHAgent }: Ssh2, socket: string, accepts: (key: ParsedKey) => boolean) {
  const agent = new OpenSSHAgent(socket);
  const listAll = agent.getIdentities.bind(agent);
  agent.getIdentities = (done) =>
    listAll((error, keys) => done(error, (keys as ParsedKey[] | undefined)?.filter(accepts)));
  return agent;
}

function keysFor(ssh2: Ssh2, options: SshOptions, warn: Warn): AnyAuthMethod[] {
  const { user: username, agent: socket } = options;
  const accepts = (key: ParsedKey) => mayLogInWith(options, key.getPublicSSH());
  const methods = options.identities.flatMap((file): AnyAuthMethod[] => {
    const key = readKey(ssh2, file);
    if (!key || !accepts(key)) return [];
    const warning = keyFileWarning(file);
    if (warning) warn(warning);
    if (key.type === "ssh-dss" && !options.get("pubkeyacceptedalgorithms")?.includes(key.type)) {
      warn(`the private key ${file} is a DSA key, so ssh would ignore it. Make another with: ssh-keygen -t ed25519`);
    }
    return [{ type: "publickey", username, key }];
  });
  if (!socket || !existsSync(socket) || options.isOn("identitiesonly")) return methods;
  const agent: AnyAuthMethod = { type: "agent", username, agent: filteredAgent(ssh2, socket, accepts) };
  return options.namedIdentities.length > 0 ? [...methods, agent] : [agent, ...methods];
}

/** The ways to log in that need no question to the user, likeliest first: each failure costs a round trip. */
export function credentialsFor(
  ssh2: Ssh2,
  { options, settings: { password } }: SshTarget,
  warn: Warn,
): AnyAuthMethod[] {
  const preferred = options.get("preferredauthentications")?.split(",");
  const allows = (method: string, keyword: string) =>
    options.isOn(keyword, true) && preferred?.includes(method) !== false;
  const methods = allows("publickey", "pubkeyauthentication") ? keysFor(ssh2, options, warn) : [];
  if (password && allows("password", "passwordauthentication")) {
    methods.push({ type: "password", username: options.user, password });
  }
  return methods;
}
