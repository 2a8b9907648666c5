import { scryptSync } from "node:crypto";
import { passwordsInCloudConfig } from "./cloud-config.js";
import { isObject } from "./json.js";
import { memoise } from "./memo.js";
import { Phrases, standsAlone } from "./phrases.js";
import { maskByShape } from "./secret-shapes.js";
import { percentEscape, unicodeEscape } from "./words.js";

export const MASK = "********";
/** In a flow's list of ports or addresses: a secret one is left out of the others. */
export const EXCEPT_MASK = `except ${MASK}`;

const SECRET_KEY =
  /(^|[._-])(password|passwd|passphrase|token|secret|secret[_-]key|api[_-]key|private[_-]key|peers\..+\.key|systemd\.credential(-binary)?\..+)$/i;
const SECRET_SERVER_KEY =
  /^((maas|candid|rbac)\.api\.key|(network\.ovn|storage\.linstor)\.client_key|instances\.tpm\.platform_key|acme\.(eab\.hmac|provider\.environment))$/;
/** A secret that is shorter than this is part of too many texts, and is quickly guessed. */
export const SHORT = 4;
const SHORTEST_UNMISTAKABLE = 8;
const LONGEST_NAME = 15;
const PLAIN_WORD = /^(\p{Lu}?\p{Ll}+|\p{Lu}+)?\d{0,2}$/u;
const FILE_PATH = /\/[^/]+\.\w+$/;
const LETTERS = /^\p{L}+$/u;
/** A word of this length is seldom part of another by chance. */
const LONG_WORD = 6;
/** Stands for a secret inside a longer word, until the whole word is masked. */
const IN_WORD = "\uFFFF";
const WORDS = /[\p{L}\d\uFFFF]+/gu;
const NUMERIC = /^[\d./-]+$/;
const FINGERPRINTS = /\(secret scrypt1:([0-9a-f]{16}):[0-9a-f]{32}\)/g;
const FINGERPRINT = /^\(secret scrypt1:([0-9a-f]{16}):[0-9a-f]{32}\)$/;

/** Whether a config key or field holds a password or a token, whichever driver it belongs to. */
export function isSecretKey(key: string): boolean {
  return SECRET_KEY.test(key) || SECRET_SERVER_KEY.test(key);
}

/** Whether a setting must stay out of the files that lxplay writes: by its key, or for a password or a key in its text. */
export function isSecretSetting(key: string, value: string): boolean {
  return isSecretKey(key) || maskByShape(value, MASK) !== value;
}

/** Whether a value is whatever its author likes, so that lxplay has no words of its own for it. */
export function isFreeText(key: string): boolean {
  return key === "description" || (key.startsWith("user.") && !key.startsWith("user.lxplay."));
}

/** Whether a text can only be the secret, wherever it stands. A word or a name, such as `web-01`, may be there anyway. */
export function isUnmistakable(secret: string): boolean {
  if (secret.length > LONGEST_NAME) return true;
  if (secret.length < SHORTEST_UNMISTAKABLE || secret === "0.0.0.0/0") return false;
  if (NUMERIC.test(secret) || FILE_PATH.test(secret)) return true;
  return !secret.split(/[ ._/-]/).every((word) => PLAIN_WORD.test(word));
}

const hashOf = memoise((secret: string, salt: string) => scryptSync(secret, salt, 16).toString("hex"));

/** What files hold in place of a secret: enough to notice a change, and slow to guess from. `salt` is 16 hex digits. */
export function fingerprintSecret(secret: string, salt: string): string {
  if (FINGERPRINT.test(secret)) return secret;
  return `(secret scrypt1:${salt}:${hashOf(secret, salt)})`;
}

/** Compares a secret with one that is stored in clear or as a fingerprint. */
export function sameSecret(secret: string, stored: string): boolean {
  const salt = FINGERPRINT.exec(stored)?.[1];
  return stored === (salt === undefined ? secret : fingerprintSecret(secret, salt));
}

export function holdsFingerprint(text: string): boolean {
  return text.search(FINGERPRINTS) >= 0;
}

export function replaceFingerprints(text: string, replacement: (fingerprint: string, salt: string) => string): string {
  return text.replace(FINGERPRINTS, replacement);
}

/** A text as messages, filters, commands and URLs quote it. */
function spellingsOf(text: string): string[] {
  const json = JSON.stringify(text).slice(1, -1);
  return [
    text,
    json,
    json.replace(/[^ -~]/g, unicodeEscape),
    text.replace(/[\\']/g, "\\$&"),
    text.replaceAll("\\", "\\\\"),
    ...[`'"'"'`, `'\\''`, "''"].map((quote) => text.replaceAll("'", quote)),
    ...[/[^\w.~-]/gu, /[^\w.~/-]/gu, /[^\w.~!'()*-]/gu].map((unsafe) => text.replace(unsafe, percentEscape)),
  ];
}

/** How far a secret is searched for; each reach takes in those before it. */
const REACH = { nowhere: 0, hostText: 1, userText: 2, anyText: 3 };

interface Known {
  secret: string;
  reach: number;
  /** The generation in which it became known. */
  since: number;
}

/**
 * The secrets that a run has met, and the search for them in text. A secret that may be an ordinary word is not looked
 * for in lxplay's own sentences, where the gap would give it away: `tasks/masking/` follows it from its variable.
 */
export class Secrets {
  /** Counts the secrets that were not computed from others. */
  generation = 0;
  readonly #known = new Phrases<Known>();
  readonly #sent = new Set<string>();
  readonly #written = new Set<string>();
  readonly #variables = new Map<string, Set<string>>();

  get isEmpty(): boolean {
    return this.#known.size === 0;
  }

  /** The values of vaults, each with the variables that hold it. */
  get decrypted(): ReadonlyMap<string, ReadonlySet<string>> {
    return this.#variables;
  }

  /** A secret that cannot be followed from a vault, such as a connection's password. */
  add(secret: string): void {
    if (this.#keep(secret, REACH.userText)) this.generation++;
  }

  /** A value that an encrypted playbook or file of tasks writes out. */
  addWritten(secret: string): void {
    this.#written.add(secret);
    this.add(secret);
  }

  isWritten(text: string): boolean {
    return this.#written.has(text);
  }

  addDecrypted(secret: string, variable: string): void {
    this.#variables.set(secret, (this.#variables.get(secret) ?? new Set<string>()).add(variable));
    if (this.#keep(secret, secret.length < SHORT ? REACH.nowhere : REACH.hostText)) this.generation++;
  }

  /** What a template has made of a secret. */
  addComputed(secret: string): void {
    if (secret.length >= SHORT) this.#keep(secret, REACH.hostText);
  }

  /** A secret that a host has or is given, and so may send back, however short it is. */
  addSent(secret: string): void {
    this.#sent.add(secret);
    this.#keep(secret, REACH.hostText);
  }

  /** Remembers every value that stands under a secret key. */
  addFrom(value: unknown): void {
    if (typeof value !== "object" || value === null) return;
    for (const [key, part] of Object.entries(value)) {
      if (typeof part !== "string") this.addFrom(part);
      else if (isSecretKey(key)) this.add(part);
      else for (const password of passwordsInCloudConfig(part).flatMap(({ values }) => values)) this.add(password);
    }
  }

  has(text: string): boolean {
    return this.#known.get(text) !== undefined;
  }

  /** The secrets in a host's text that were not yet known in that generation. */
  learntSince(generation: number, text: string): string[] {
    const found: string[] = [];
    if (generation === this.generation) return found;
    this.replace(text, "hostText", (form) => {
      if ((this.#known.get(form)?.since ?? 0) >= generation) found.push(form);
      return form;
    });
    return found;
  }

  /** For any text, lxplay's own too: masks only what cannot be mistaken. */
  maskText(text: string): string {
    return this.#mask(text, REACH.anyText);
  }

  /** For what a playbook says: masks passwords too. */
  maskUserText(text: string): string {
    return this.#mask(text, REACH.userText);
  }

  /** For what a host or a command says: masks every secret that it may hold. */
  maskHostText(text: string): string {
    return this.#mask(text, REACH.hostText);
  }

  /** Puts something else in the place of each secret that is looked for in such a text. */
  replace(
    text: string,
    within: Exclude<keyof typeof REACH, "nowhere">,
    replacement: (secret: string) => string,
  ): string {
    return this.#replace(text, REACH[within], replacement);
  }

  /** A copy of plain data with `maskText` applied and, unless `byKey` is off, all text under secret keys masked. */
  mask<T>(value: T, { byKey = true } = {}): T {
    // A port or a PIN is no word of lxplay's.
    const isNumbered = (text: string) => text.length >= SHORT && /\d{2}/.test(text) && this.has(text);
    const masked = (part: unknown, key = ""): unknown => {
      if (typeof part === "number") return isNumbered(String(part)) ? MASK : part;
      if (typeof part === "string")
        return (part && byKey && isSecretKey(key)) || isNumbered(part) ? MASK : this.maskText(part);
      if (Array.isArray(part)) return part.map((item) => masked(item));
      if (!isObject(part)) return part;
      return Object.fromEntries(Object.entries(part).map(([own, item]) => [this.maskText(own), masked(item, own)]));
    };
    return masked(value) as T;
  }

  /** Gives whether that is news. */
  #keep(given: string, least: number): boolean {
    const secret = given.trim();
    const reachOf = (text: string) => (isUnmistakable(text) ? REACH.anyText : least);
    const isNew = (text: string, reach: number) => (this.#known.get(text)?.reach ?? -1) < reach;
    const reach = reachOf(secret);
    if (!secret || !isNew(secret, reach)) return false;
    const since = this.generation;
    for (const form of spellingsOf(secret)) if (isNew(form, reach)) this.#known.set(form, { secret, reach, since });
    // Commands' output is split into lines.
    for (const line of secret.split("\n").map((each) => each.trim())) {
      if (line.length >= SHORT && isNew(line, reachOf(line)))
        this.#known.set(line, { secret, reach: reachOf(line), since });
    }
    return true;
  }

  #mask(text: string, reach: number): string {
    const masked = this.#replace(maskByShape(text, MASK), reach, (_, isInWord) => (isInWord ? IN_WORD : MASK));
    // The rest of the word would give the secret away.
    return masked.includes(IN_WORD) ? masked.replace(WORDS, (word) => (word.includes(IN_WORD) ? MASK : word)) : masked;
  }

  #replace(text: string, least: number, replacement: (secret: string, isInWord: boolean) => string): string {
    return this.#known.replace(text, ({ secret, reach }, start, end) => {
      if (reach < least) return undefined;
      const isWord = end - start < SHORT || (reach === REACH.hostText && LETTERS.test(secret));
      const isInWord = isWord && !standsAlone(text, start, end);
      // A short word is part of a longer one by chance, unless it was put there, as in `-pzebra`.
      if (isInWord && end - start < (this.#sent.has(secret) ? SHORT : LONG_WORD)) return undefined;
      if (NUMERIC.test(secret) && /\d/.test(text.charAt(start - 1) + text.charAt(end))) return undefined;
      return replacement(text.slice(start, end), isInWord);
    });
  }
}
