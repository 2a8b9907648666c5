import { createHash, createHmac, randomBytes } from "node:crypto";
import { appendFileSync, mkdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { ignoringErrors } from "../../support/errors.js";
import { memoise } from "../../support/memo.js";
import { matchesList } from "./patterns.js";

export interface KnownKey {
  marker?: string;
  type: string;
  /** In base64. */
  key: string;
  file: string;
  line: number;
}

interface Entry extends KnownKey {
  names(host: string): boolean;
}

export type HostKeyMatch = { is: "known" | "unknown" } | { is: "changed" | "revoked"; entry: KnownKey };

const LINE = /^\s*(?:(@\S+)\s+)?([^\s#@]\S*)\s+(\S+)\s+(AAAA\S+)/;

function hashName(host: string, salt: Buffer): string {
  return `|1|${salt.toString("base64")}|${createHmac("sha1", salt).update(host).digest("base64")}`;
}

function nameTest(names: string): Entry["names"] {
  if (names.startsWith("|1|")) {
    const salt = Buffer.from(names.split("|")[2] ?? "", "base64");
    return (host) => hashName(host, salt) === names;
  }
  const patterns = names.toLowerCase().split(",");
  return (host) => matchesList(host, patterns);
}

const readOrNothing = (file: string) => ignoringErrors(() => readFileSync(file, "utf8")) ?? "";

const entriesOf = memoise((file: string): Entry[] =>
  readOrNothing(file)
    .split("\n")
    .flatMap((text, index) => {
      const [, marker, names, type, key] = LINE.exec(text) ?? [];
      return names && type && key ? [{ marker, type, key, file, line: index + 1, names: nameTest(names) }] : [];
    }),
);

/** Each hashed line costs an HMAC to compare. */
const entriesFor = memoise((file: string) =>
  memoise((host: string): KnownKey[] => entriesOf(file).filter((entry) => entry.names(host))),
);

/** The lines about `host`, which is `[name]:port` unless the port is 22. */
export function knownKeys(files: string[], host: string): KnownKey[] {
  return files.flatMap((file) => entriesFor(file)(host));
}

export function matchHostKey(known: KnownKey[], key: Buffer): HostKeyMatch {
  const same = known.filter((entry) => entry.key === key.toString("base64"));
  const revoked = same.find((entry) => entry.marker === "@revoked");
  if (revoked) return { is: "revoked", entry: revoked };
  if (same.some((entry) => !entry.marker)) return { is: "known" };
  const other = known.find((entry) => !entry.marker);
  return other ? { is: "changed", entry: other } : { is: "unknown" };
}

export function fingerprint(key: Buffer): string {
  return `SHA256:${createHash("sha256").update(key).digest("base64").replace(/=+$/, "")}`;
}

/** Adds a new host's key. As with ssh, the login goes on if the file cannot be written. */
export function rememberKey(file: string, host: string, key: Buffer, hashed: boolean): void {
  const type = key.toString("latin1", 4, 4 + key.readUInt32BE(0));
  const names = hashed ? hashName(host, randomBytes(20)) : host;
  const entry = { type, key: key.toString("base64"), file };
  const text = readOrNothing(file);
  const gap = text && !text.endsWith("\n") ? "\n" : "";
  entriesFor(file)(host).push({ ...entry, line: `${text}${gap}`.split("\n").length });
  try {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    appendFileSync(file, `${gap}${names} ${type} ${entry.key}\n`);
  } catch {
    // The key holds for this run all the same.
  }
}
