import { spawnSync } from "node:child_process";
import { createDecipheriv, createHmac, pbkdf2Sync } from "node:crypto";
import { resolve } from "node:path";
import { InputError, type Location, type Problem } from "../support/errors.js";
import { fileCause, readText } from "../support/files.js";
import { getOrCreate } from "../support/maps.js";
import { MASK, type Secrets } from "../support/secrets.js";
import type { Key, Secrecy, Source, Value } from "../template/index.js";
import { Deferred, Literal, note, SecretValue, Template, textOf } from "../template/index.js";
import { isProgram } from "./programs.js";
import { UnsafeText } from "./unsafe.js";

interface Envelope {
  salt: Buffer;
  signature: Buffer;
  ciphertext: Buffer;
}

export function isVaultText(text: string): boolean {
  return text.startsWith("$ANSIBLE_VAULT;");
}

/** A header line, then the hex of three hex lines: salt, HMAC and ciphertext. */
function openEnvelope(text: string, what: string, location?: Location): Envelope {
  const [, version, cipher, body = ""] = /^\s*\$ANSIBLE_VAULT;([\d.]+);(\w+)(?:;\S*)?\s([^]*)$/.exec(text) ?? [];
  if (version && (cipher !== "AES256" || !["1.1", "1.2"].includes(version))) {
    const message = `${what} is in vault format ${version} with ${cipher}, which is not supported`;
    throw new InputError({ message, fix: "Encrypt it again with a current ansible-vault (AES256).", location });
  }
  const lines = Buffer.from(body.replace(/\s/g, ""), "hex").toString("latin1").split("\n");
  const [salt, signature, ciphertext] = lines.map((line) => Buffer.from(line, "hex"));
  if (salt && signature?.length === 32 && ciphertext?.length && ciphertext.length % 16 === 0) {
    return { salt, signature, ciphertext };
  }
  const fix = "Copy the whole output of ansible-vault again, from its $ANSIBLE_VAULT line on.";
  throw new InputError({ message: `${what} is damaged or cut short`, fix, location });
}

function decryptWith(password: string, { salt, signature, ciphertext }: Envelope): Buffer | undefined {
  const keys = pbkdf2Sync(password, salt, 10_000, 80, "sha256");
  if (!createHmac("sha256", keys.subarray(32, 64)).update(ciphertext).digest().equals(signature)) return undefined;
  const padded = createDecipheriv("aes-256-ctr", keys.subarray(0, 32), keys.subarray(64)).update(ciphertext);
  return padded.subarray(0, padded.length - (padded.at(-1) ?? 0));
}

/** What a template's result is sure to show of it, apart from separators. */
function textBetweenTags({ text }: Template): string[] {
  return text.split(/\{[{%#][^]*?(?:[}%#]\}|$)/).filter((piece) => piece.trim().length > 3);
}

/** `{{ other }}` only hands on a variable, which may be no secret. */
const ONLY_A_VARIABLE = /^\{\{\s*[A-Za-z_][\w.]*\s*\}\}$/;

/** Decrypts what `ansible-vault` wrote. The password is asked for once, when it is first needed. */
export class Vault {
  readonly #decrypted = new Map<string, Buffer>();
  #passwords?: string[];

  constructor(
    private readonly askPassword: () => string | string[] | undefined,
    private readonly secrets: Secrets,
  ) {}

  /** `what` names the encrypted thing in errors. */
  decrypt(text: string, what: string, location?: Location): Buffer {
    return getOrCreate(this.#decrypted, text, () => {
      const envelope = openEnvelope(text, what, location);
      this.#passwords ??= [this.askPassword() ?? []].flat();
      for (const password of this.#passwords) {
        const plain = decryptWith(password, envelope);
        if (plain) return plain;
      }
      const cause = this.#passwords.length > 0 ? "the vault password is wrong" : "no vault password was given";
      const fix = "Give its password with --vault-password-file FILE or --ask-vault-pass.";
      throw new InputError({ message: `cannot decrypt ${what}: ${cause}`, fix, location });
    });
  }

  /** Has a decrypted text masked from now on. */
  secrecyOf(text: string, variable: string): Secrecy {
    this.secrets.addDecrypted(text, variable);
    return { shown: MASK, pieces: [{ text, variable, length: text.length }] };
  }

  /** A decrypted variable in a form that templates can follow. Lists and dicts are changed in place. */
  secretVariable(value: Source, variable: string): Source {
    if (value instanceof Template) {
      if (ONLY_A_VARIABLE.test(value.text)) return value;
      for (const text of [value.text, ...textBetweenTags(value)]) this.secrets.addDecrypted(text, variable);
      return Object.assign(value, { secretOf: variable });
    }
    if (Array.isArray(value)) value.forEach((item, index) => (value[index] = this.secretVariable(item, variable)));
    if (value instanceof Map) {
      const mapping: Map<Key, Source> = value;
      for (const [key, item] of mapping) mapping.set(key, this.secretVariable(item, `${variable}.${key}`));
    }
    const bare = value instanceof UnsafeText ? value.text : value;
    const text = textOf(bare);
    if (text === undefined) return value;
    return new SecretValue(bare as Value, this.secrecyOf(bare instanceof Literal ? bare.text : text, variable));
  }

  /** Has the values of a decrypted playbook masked. They are no variables, so they can only be searched for. */
  keepSecret(value: Source): void {
    if (typeof value === "string") this.secrets.addWritten(value);
    else if (value instanceof UnsafeText) this.secrets.addWritten(value.text);
    else if (value instanceof Template) this.keepSecret([value.text, ...textBetweenTags(value)]);
    else if (Array.isArray(value) || value instanceof Map) value.forEach((part: Source) => this.keepSecret(part));
    else if (typeof value === "number" || typeof value === "bigint" || value instanceof Literal) {
      // A PIN is worth masking; every 1 and every `true` in a report is not.
      const text = value instanceof Literal ? value.text : String(value);
      if (/\d{4}/.test(text)) this.secrets.addWritten(text);
    }
  }
}

/** A `!vault` value: decrypted when it is used, and never a template. */
export class VaultValue extends Deferred {
  constructor(
    readonly ciphertext: string,
    vault: Vault,
    location: Location,
    variable: string,
  ) {
    super(() => {
      const text = vault.decrypt(ciphertext, "this vault value", location).toString();
      return note(text, vault.secrecyOf(text, variable));
    });
  }
}

/** A problem in a decrypted file, told without any of its text. Messages put such text in double quotes. */
export function concealed({ message, location }: Problem): Problem {
  const fix = "The line and column count in the decrypted text; open it with ansible-vault edit.";
  return { message: message.replace(/".*"/s, MASK), fix, location };
}

function runPasswordScript(file: string): string {
  const args = /-client(\.\w+)?$/.test(file) ? ["--vault-id", "default"] : [];
  const { error, status, stdout } = spawnSync(resolve(file), args, { stdio: ["inherit", "pipe", "inherit"] });
  if (status === 0) return stdout.toString().replace(/^[\r\n]+|[\r\n]+$/g, "");
  const cause = error ? fileCause(error) : `exit status ${status ?? "unknown"}`;
  const fix = "Run it by hand: it must print the password and exit with 0.";
  throw new InputError({ message: `the vault password script ${file} failed: ${cause}`, fix });
}

/** What `--vault-password-file` names: the file's text or, if it is a program, what it prints. */
export function readVaultPassword(file: string): string {
  const password = isProgram(file) ? runPasswordScript(file) : readText(file).trim();
  if (password) return password;
  const fix = "Check the file given with --vault-password-file.";
  throw new InputError({ message: `the vault password from ${file} is empty`, fix });
}
