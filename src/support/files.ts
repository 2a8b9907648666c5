import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import { codeOf, InputError, type Location, messageOf } from "./errors.js";
import { LIMITS } from "./limits.js";
import { describeSize } from "./sizes.js";

const CAUSES: Record<string, string> = {
  ENOENT: "no such file or folder",
  ENOTDIR: "no such file or folder",
  EACCES: "permission denied",
  EISDIR: "it is a folder",
  ENOSPC: "the disk is full",
  EROFS: "the file system is read-only",
};

/** Why a file operation failed, in plain words. */
export function fileCause(error: unknown): string {
  return CAUSES[codeOf(error) ?? ""] ?? messageOf(error);
}

function cannotRead(path: string, error: unknown, location?: Location): InputError {
  return new InputError({ message: `cannot read ${path}: ${fileCause(error)}`, fix: "Check the path.", location });
}

export const YAML_EXTENSIONS = [".yml", ".yaml", ".json"];

export const expandUser = (path: string) => path.replace(/^~(?=\/|$)/, () => homedir());

/** What is at a path, with links followed. */
export function pathKind(path: string): "folder" | "file" | undefined {
  try {
    const stats = fs.statSync(path, { throwIfNoEntry: false });
    return stats && (stats.isDirectory() ? "folder" : "file");
  } catch (error) {
    // A long list of hosts is no path at all.
    if (["ENAMETOOLONG", "ENOTDIR"].includes(codeOf(error) ?? "")) return undefined;
    throw cannotRead(path, error);
  }
}

/** Sorted by code point, so `10-x` comes before `2-x` and `Z` before `a`. */
export function listFolder(folder: string): string[] {
  try {
    return fs.readdirSync(folder).sort();
  } catch (error) {
    throw cannotRead(folder, error);
  }
}

function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  if (first && second === 0) return "utf-16le";
  return first === 0 && second ? "utf-16be" : "utf-8";
}

function locateIn(text: string, index: number, file: string): Location {
  const lines = text.slice(0, Math.max(index, 0)).split("\n");
  return { file, line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
}

/** Text as people save it (UTF-8 or UTF-16, a byte-order mark, any line ending) with `\n` line endings. */
export function decodeText(bytes: Uint8Array, file: string): string {
  const encoding = encodingOf(bytes);
  const decode = (fatal: boolean) => new TextDecoder(encoding, { fatal }).decode(bytes).replace(/\r\n?/g, "\n");
  const fix = "Save the file as UTF-8.";
  let text: string;
  try {
    text = decode(true);
  } catch {
    const lossy = decode(false);
    const message = `this is not ${encoding.toUpperCase()} text; it may be in a legacy code page such as Windows-1252`;
    throw new InputError({ message, fix, location: locateIn(lossy, lossy.indexOf("\uFFFD"), file) });
  }
  const nul = text.indexOf("\0");
  if (nul < 0) return text;
  throw new InputError({
    message: "this is binary data or UTF-32, not text",
    fix,
    location: locateIn(text, nul, file),
  });
}

/** Reads in steps, so that a pipe or a device with no end meets the limit too. */
function readUpTo(file: string, limit: number): Buffer {
  const descriptor = fs.openSync(file, "r");
  try {
    const chunks: Buffer[] = [];
    for (let total = 0, size = 1; size > 0 && total <= limit; total += size) {
      const chunk = Buffer.allocUnsafe(65_536);
      size = fs.readSync(descriptor, chunk);
      chunks.push(chunk.subarray(0, size));
    }
    return Buffer.concat(chunks);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** The one way that users' text files are read. `location` is where the file was named. */
export function readText(file: string, options: { limit?: number; location?: Location } = {}): string {
  const { limit = LIMITS.fileBytes, location } = options;
  let bytes: Buffer;
  try {
    bytes = readUpTo(file, limit);
  } catch (error) {
    throw cannotRead(file, error, location);
  }
  if (bytes.length <= limit) return decodeText(bytes, file);
  const message = `${file} is larger than the limit of ${describeSize(limit)}`;
  throw new InputError({ message, fix: "Split it into several files.", location });
}

/** Writes the file whole or not at all, keeping its permissions and any link to it. */
export function writeWhole(file: string, text: string): void {
  let draft: string | undefined;
  try {
    const old = fs.statSync(file, { throwIfNoEntry: false });
    // Renaming over a device or a pipe would replace it.
    if (old && !old.isFile()) return fs.writeFileSync(file, text);
    const real = old ? fs.realpathSync(file) : file;
    const name = join(dirname(real), `.${basename(real)}.${randomBytes(4).toString("hex")}.tmp`);
    const descriptor = fs.openSync(name, "wx", old?.mode);
    draft = name;
    try {
      fs.writeFileSync(descriptor, text);
      fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
    fs.renameSync(draft, real);
  } catch (error) {
    if (draft) fs.rmSync(draft, { force: true });
    throw new InputError({ message: `cannot write ${file}: ${fileCause(error)}`, fix: "Choose another path." });
  }
}
