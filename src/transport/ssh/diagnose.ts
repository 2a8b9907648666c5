import { existsSync } from "node:fs";
import type { UnreachableError } from "../../support/errors.js";
import { HOST_KEY_QUESTION, type Questions } from "./askpass.js";
import { cannotConnect, changedKey, loginRefused, passwordRefused, revokedKey, unknownKey } from "./failures.js";
import type { SshTarget } from "./options.js";

type Asked = Pick<Questions, "unanswered" | "wrongPassword" | "hopeless">;

function hostKeyFailure(target: SshTarget, said: string): UnreachableError | undefined {
  const [fingerprint] = /SHA256:[\w+/]+/.exec(said) ?? [];
  const [, revoked] = /host key for (\S+) (?:is marked as|was) revoked/i.exec(said) ?? [];
  if (revoked) return revokedKey({ host: revoked, fingerprint });
  const [, changed] = /host key for (\S+) has changed and/i.exec(said) ?? [];
  const [, file, line] = /Offending \S+ key in (.*):(\d+)/.exec(said) ?? [];
  if (changed && file) return changedKey(target, { host: changed, fingerprint }, file, Number(line));
  const [, unknown] = /host key is known for (\S+)/.exec(said) ?? HOST_KEY_QUESTION.exec(said) ?? [];
  return unknown ? unknownKey(target, { host: unknown, fingerprint }) : undefined;
}

function loginFailure(target: SshTarget, denial: string, log: string, asked: Asked): UnreachableError {
  const [, locked] = /passphrase for (?:key )?'?([^\n]*?)'?: *$/m.exec(asked.unanswered.join("\n")) ?? [];
  if (locked) {
    const cause = `the key ${locked} needs a passphrase, and there is no terminal to ask on`;
    return loginRefused(target, cause, "Load the key into an agent with ssh-add.");
  }
  const { privateKeyFile } = target.settings;
  const missing = privateKeyFile && !privateKeyFile.startsWith("~") && !existsSync(privateKeyFile);
  const [keyTrouble] = missing
    ? [`the key file ${privateKeyFile} does not exist`]
    : (/^Load key [^\r\n]*/m.exec(log) ?? []);
  return loginRefused(target, keyTrouble ? `${denial}; ${keyTrouble}` : denial);
}

/** The last words of ssh, on one line. */
export function lastWords(log: string): string {
  const lines = log.split(/[\r\n]+/).filter((line) => line.trim() && !/^(debug\d|Warning: Permanently)/.test(line));
  return lines.slice(-3).join("; ") || "ssh gave no reason";
}

/** Turns what the system's ssh said before it gave up into a cause and a way out. */
export function diagnose(target: SshTarget, log: string, asked: Asked): UnreachableError {
  const aboutKey = /Host key verification failed/.test(log);
  const keyFailure = aboutKey ? hostKeyFailure(target, [...asked.unanswered, log].join("\n")) : undefined;
  if (keyFailure) return keyFailure;
  if (asked.wrongPassword) return passwordRefused(target);
  if (asked.hopeless) {
    const question = JSON.stringify(asked.unanswered.at(-1)?.trim());
    return loginFailure(target, `permission denied, and there is no terminal to answer ${question}`, log, asked);
  }
  const [denial] = /(\S+: )?Permission denied \(.*\)|Too many authentication failures/.exec(log) ?? [];
  return denial ? loginFailure(target, denial, log, asked) : cannotConnect(target, lastWords(log));
}
