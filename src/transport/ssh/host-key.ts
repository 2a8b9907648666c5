import type { UnreachableError } from "../../support/errors.js";
import { changedKey, revokedKey, unknownKey } from "./failures.js";
import { fingerprint, matchHostKey, type KnownKey, knownKeys, rememberKey } from "./known-hosts.js";
import type { SshOptions, SshTarget } from "./options.js";

function keysOf(options: SshOptions, name: string): KnownKey[] {
  return knownKeys([...options.userKnownHosts, ...options.globalKnownHosts], name);
}

/** Like ssh, fall back on what is listed for the host without its port. */
function portlessKeys(options: SshOptions): KnownKey[] {
  return options.get("hostkeyalias") ? [] : keysOf(options, options.hostname);
}

/** The lines of known_hosts by which the host may be recognised. */
export function keysKnownFor(options: SshOptions): KnownKey[] {
  const exact = keysOf(options, options.knownAs);
  return exact.some(({ marker }) => marker !== "@revoked") ? exact : portlessKeys(options);
}

/**
 * Decides on the key that a server shows, as StrictHostKeyChecking asks. A changed key that the user has chosen not to
 * check is `unsafe`: the system's ssh knows what to withhold from such a host.
 */
export function checkHostKey(target: SshTarget, key: Buffer): "trusted" | "unsafe" | UnreachableError {
  const { options } = target;
  const offered = { host: options.knownAs, fingerprint: fingerprint(key) };
  const checking = options.isOn("stricthostkeychecking", true);
  const verdict = matchHostKey(keysOf(options, options.knownAs), key);
  if (verdict.is === "known") return "trusted";
  if (verdict.is === "revoked") return revokedKey(offered);
  if (verdict.is === "changed") {
    return checking ? changedKey(target, offered, verdict.entry.file, verdict.entry.line) : "unsafe";
  }
  const portless = matchHostKey(portlessKeys(options), key).is;
  if (portless === "known") return "trusted";
  if (portless === "revoked") return revokedKey(offered);
  if (checking && options.get("stricthostkeychecking") !== "accept-new") return unknownKey(target, offered);
  const [file] = options.userKnownHosts;
  if (file) rememberKey(file, options.knownAs, key, options.isOn("hashknownhosts"));
  return "trusted";
}
