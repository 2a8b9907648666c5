import { scryptSync } from "node:crypto";
import { isObject } from "./json.js";

export const MASK = "********";

const SECRET_KEY = /(^|[._-])(password|passwd|passphrase|token|secret|secret[_-]key|api[_-]key|private[_-]key)$/i;
const URL_LOGIN = /:\/\/[^\s/?#:]*:[^\s/?#]*@/g;
const WORD = /[\p{L}\d]/u;
const PREFIX = 4;
const FINGERPRINT = /^\(secret scrypt1:([0-9a-f]{16}):[0-9a-f]{32}\)$/;

/** Whether a config key or field holds a password or a token, whichever driver it belongs to. */
export function isSecretKey(key: string): boolean {
  return SECRET_KEY.test(key);
}

/** What files hold in place of a secret: enough to notice a change, and slow to guess from. `salt` is 16 hex digits. */
export function fingerprintSecret(secret: string, salt: string): string {
  if (FINGERPRINT.test(secret)) return secret;
  return `(secret scrypt1:${salt}:${scryptSync(secret, salt, 16).toString("hex")})`;
}

/** Compares a secret with one that is stored in clear or as a fingerprint. */
export function sameSecret(secret: string, stored: string): boolean {
  const salt = FINGERPRINT.exec(stored)?.[1];
  return stored === (salt === undefined ? secret : fingerprintSecret(secret, salt));
}

/** A text as messages, filters, commands and URLs quote it. */
function spellingsOf(text: string): string[] {
  const json = JSON.stringify(text).slice(1, -1);
  const percent = (character: string) => Buffer.from(character).toString("hex").toUpperCase().replace(/../g, "%$&");
  return [
    text,
    json,
    json.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`),
    text.replace(/[\\']/g, "\\$&"),
    text.replaceAll("\\", "\\\\"),
    ...[`'"'"'`, `'\\''`, "''"].map((quote) => text.replaceAll("'", quote)),
    ...[/[^\w.~-]/gu, /[^\w.~/-]/gu, /[^\w.~!'()*-]/gu].map((unsafe) => text.replace(unsafe, percent)),
  ];
}

/** The secrets that a run has met, and the masking of them in whatever it prints or writes. */
export class Secrets {
  readonly #values = new Set<string>();
  /** The lengths of the values, longest first, by how they start: a search takes no longer for there being many. */
  readonly #lengths = new Map<string, number[]>();

  add(secret: string): void {
    const bare = secret.trim();
    if (!bare || this.#values.has(bare)) return;
    // Commands' output is split into lines.
    const lines = bare.split("\n").map((line) => line.trim());
    for (const form of [...spellingsOf(bare), ...lines.filter((line) => line.length >= PREFIX)]) {
      this.#values.add(form);
      const prefix = form.length < PREFIX ? "" : form.slice(0, PREFIX);
      const lengths = this.#lengths.get(prefix) ?? [];
      if (!lengths.includes(form.length))
        this.#lengths.set(
          prefix,
          [...lengths, form.length].sort((a, b) => b - a),
        );
    }
  }

  /** Remembers every value that stands under a secret key. */
  addFrom(value: unknown): void {
    if (typeof value !== "object" || value === null) return;
    for (const [key, part] of Object.entries(value)) {
      if (typeof part !== "string") this.addFrom(part);
      else if (isSecretKey(key)) this.add(part);
    }
  }

  maskText(text: string): string {
    // An address can be quoted from a playbook's line before any module has seen it.
    const shown = text.includes("://") ? text.replace(URL_LOGIN, `://${MASK}@`) : text;
    if (this.#values.size === 0) return shown;
    let [masked, copiedTo] = ["", 0];
    for (let at = 0; at < shown.length; at++) {
      const length = this.#lengthAt(shown, at);
      if (!length) continue;
      masked += shown.slice(copiedTo, at) + MASK;
      copiedTo = at + length;
      at = copiedTo - 1;
    }
    return masked + shown.slice(copiedTo);
  }

  /** Of the longest secret that starts here. A very short one must stand alone, or it would shred every word. */
  #lengthAt(text: string, at: number): number | undefined {
    const isSecret = (length: number) => this.#values.has(text.slice(at, at + length));
    const isAlone = (length: number) => !WORD.test(text.charAt(at - 1) + text.charAt(at + length));
    return (
      this.#lengths.get(text.slice(at, at + PREFIX))?.find(isSecret) ??
      this.#lengths.get("")?.find((length) => isSecret(length) && isAlone(length))
    );
  }

  /** A copy of plain data with the known secrets masked and, unless `byKey` is off, all text under secret keys. */
  mask<T>(value: T, { byKey = true } = {}): T {
    const masked = (part: unknown, key = ""): unknown => {
      if (typeof part === "string") return part && byKey && isSecretKey(key) ? MASK : this.maskText(part);
      if (typeof part === "number") return Math.abs(part) > 999 && this.#values.has(String(part)) ? MASK : part;
      if (Array.isArray(part)) return part.map((item) => masked(item));
      if (!isObject(part)) return part;
      const name = (own: string) => (own.length > 7 && this.#values.has(own) ? MASK : own);
      return Object.fromEntries(Object.entries(part).map(([own, item]) => [name(own), masked(item, own)]));
    };
    return masked(value) as T;
  }
}
