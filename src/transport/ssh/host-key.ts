import type { UnreachableError } from "../../support/errors.js";
import { changedKey, revokedKey, unknownKey } from "./failures.js";
import { fingerprint, judgeKey, type KnownKey, knownKeys, rememberKey } from "./known-hosts.js";
import type { SshOptions, SshTarget } from "./options.js";

export function keysKnownFor(options: SshOptions, name = options.knownAs): KnownKey[] {
  return knownKeys([...options.userKnownHosts, ...options.globalKnownHosts], name);
}

/**
 * Decides on the key that a server shows, as StrictHostKeyChecking asks. A changed key that the user has chosen not to
 * check is `unsafe`: the system's ssh knows what to withhold from such a host.
 */
export function checkHostKey(target: SshTarget, key: Buffer): "trusted" | "unsafe" | UnreachableError {
  const { options } = target;
  const offered = { host: options.knownAs, fingerprint: fingerprint(key) };
  const checking = options.isOn("stricthostkeychecking", true);
  const verdict = judgeKey(keysKnownFor(options), key);
  if (verdict.is === "known") return "trusted";
  if (verdict.is === "revoked") return revokedKey(offered);
  if (verdict.is === "changed") {
    return checking ? changedKey(target, offered, verdict.entry.file, verdict.entry.line) : "unsafe";
  }
  // Like ssh, accept a key that is listed for the host without its port.
  const portless = options.get("hostkeyalias") ? "unknown" : judgeKey(keysKnownFor(options, options.hostname), key).is;
  if (portless === "known") return "trusted";
  if (portless === "revoked") return revokedKey(offered);
  if (checking && options.get("stricthostkeychecking") !== "accept-new") return unknownKey(target, offered);
  const [file] = options.userKnownHosts;
  if (file) rememberKey(file, options.knownAs, key, options.isOn("hashknownhosts"));
  return "trusted";
}
