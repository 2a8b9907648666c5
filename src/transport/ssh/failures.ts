/** Why a login failed and how to mend it, in the same words whichever client tried. */
import { UnreachableError } from "../../support/errors.js";
import { shellQuote } from "../../support/words.js";
import type { SshTarget } from "./options.js";

/** The user's own way to the host, as a command that does nothing there. */
function sshCommand({ settings, args }: SshTarget, ...first: string[]): string {
  const words = [settings.sshExecutable ?? "ssh", ...first, ...args, settings.host, "true"];
  return words.map((word) => (/^\w+=[\w/.-]+$/.test(word) ? word : shellQuote(word))).join(" ");
}

const acceptCommand = (target: SshTarget) => sshCommand(target, "-o", "StrictHostKeyChecking=accept-new");

export interface OfferedKey {
  /** As known_hosts names it. It may be a jump host. */
  host: string;
  fingerprint?: string;
}

const describe = ({ host, fingerprint }: OfferedKey) =>
  `the host key of ${host}${fingerprint ? ` (${fingerprint})` : ""}`;

export function unknownKey(target: SshTarget, key: OfferedKey): UnreachableError {
  const [file = "known_hosts"] = target.options.userKnownHosts;
  return new UnreachableError(`${describe(key)} is unknown: it is not in ${file}`, {
    fix: `If it is the right key, add it with: ${acceptCommand(target)}`,
  });
}

export function changedKey(target: SshTarget, key: OfferedKey, file: string, line: number): UnreachableError {
  const forget = `ssh-keygen -R ${shellQuote(key.host)} -f ${shellQuote(file)}`;
  return new UnreachableError(
    `${describe(key)} has changed: it differs from ${file}:${line}, so someone may be posing as the host`,
    { fix: `If you know why it changed, replace it with: ${forget} && ${acceptCommand(target)}` },
  );
}

export function revokedKey(key: OfferedKey): UnreachableError {
  return new UnreachableError(`${describe(key)} is marked as revoked`, { fix: "Give the host a new key." });
}

export function loginRefused({ options, settings }: SshTarget, cause: string, fix?: string): UnreachableError {
  return new UnreachableError(`cannot log in to ${settings.host} as ${options.user}: ${cause}`, {
    fix: fix ?? "Check the user (ansible_user, -u) and the key (--private-key, ssh-add) or ansible_password.",
  });
}

export function passwordRefused(target: SshTarget): UnreachableError {
  return loginRefused(
    target,
    "permission denied, the password was refused",
    "Check ansible_user and ansible_password.",
  );
}

export function cannotConnect(target: SshTarget, cause: string): UnreachableError {
  const { hostname, port } = target.options;
  return new UnreachableError(`cannot connect to ${hostname} port ${port}: ${cause}`, {
    fix: `Check the address and that the host is up. This must work: ${sshCommand(target)}`,
  });
}

export function connectionLost({ settings }: SshTarget, cause: string): UnreachableError {
  return new UnreachableError(`the connection to ${settings.host} was lost: ${cause}`, {
    fix: "Run again when the host is back. If it is only slow, raise ansible_timeout.",
  });
}
