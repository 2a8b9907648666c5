import type { Algorithms } from "ssh2";
import type { KnownKey } from "./known-hosts.js";
import type { SshOptions } from "./options.js";
import { matchesList } from "./patterns.js";
import { WireReader } from "./wire.js";

// What node-ssh does both safely and quickly, best first. A server that wants anything else gets the system's ssh.
const KEX = [
  "curve25519-sha256",
  "curve25519-sha256@libssh.org",
  "ecdh-sha2-nistp256",
  "ecdh-sha2-nistp384",
  "ecdh-sha2-nistp521",
] as const;
const CIPHERS = ["aes128-gcm@openssh.com", "aes256-gcm@openssh.com", "aes128-ctr", "aes256-ctr"] as const;
const MACS = [
  "hmac-sha2-256-etm@openssh.com",
  "hmac-sha2-512-etm@openssh.com",
  "hmac-sha2-256",
  "hmac-sha2-512",
] as const;
const HOST_KEYS = [
  "ssh-ed25519",
  "ecdsa-sha2-nistp256",
  "ecdsa-sha2-nistp384",
  "ecdsa-sha2-nistp521",
  "rsa-sha2-512",
  "rsa-sha2-256",
] as const;

/** Those of ours that a setting allows: it is a list, or adds to (`+`, `^`) or takes from (`-`) the defaults. */
function allowed<T extends string>(ours: readonly T[], setting = "+"): T[] {
  if (/^[+^]/.test(setting)) return [...ours];
  const patterns = setting.replace(/^-/, "").split(",");
  return ours.filter((name) => matchesList(name, patterns) !== setting.startsWith("-"));
}

/** What to offer the server; undefined if the user's set-up leaves nothing. */
export function chooseAlgorithms(options: SshOptions, known: KnownKey[]): Algorithms | undefined {
  // A server with several keys must show one that can be checked.
  const isKnown = (name: string) =>
    known.some(({ marker, type }) => !marker && type === (name.startsWith("rsa-") ? "ssh-rsa" : name));
  const hostKeys = allowed(HOST_KEYS, options.get("hostkeyalgorithms"));
  const algorithms = {
    kex: allowed(KEX, options.get("kexalgorithms")),
    cipher: allowed(CIPHERS, options.get("ciphers")),
    hmac: allowed(MACS, options.get("macs")),
    serverHostKey: [...hostKeys.filter(isKnown), ...hostKeys.filter((name) => !isKnown(name))],
  };
  return Object.values(algorithms).every((names) => names.length > 0) ? algorithms : undefined;
}

/** Whether a public key, as it is sent, meets RequiredRSASize. That holds for the host's keys and the user's. */
export function isLongEnough(options: SshOptions, key: Buffer): boolean {
  const fields = new WireReader(key);
  if (fields.string().toString() !== "ssh-rsa") return true;
  fields.string(); // The exponent.
  const bits = BigInt(`0x0${fields.string().toString("hex")}`).toString(2).length;
  return bits >= Number(options.get("requiredrsasize") ?? 0);
}

/** node-ssh picks an RSA key's hash by itself, so such a key is for the system's ssh unless both are accepted. */
export function mayLogInWith(options: SshOptions, key: Buffer): boolean {
  const type = new WireReader(key).string().toString();
  const signatures = type === "ssh-rsa" ? ["rsa-sha2-256", "rsa-sha2-512"] : [type];
  const accepted = allowed(signatures, options.get("pubkeyacceptedalgorithms"));
  return accepted.length === signatures.length && isLongEnough(options, key);
}
