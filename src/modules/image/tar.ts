/** One pass through a tar stream, which keeps nothing of it but what makes it an image. */
import { Damage } from "./formats.js";

const BLOCK = 512;
const MOST_KEPT = 1024 * 1024;

export interface TarContents {
  /** The text of `metadata.yaml`. */
  metadata?: string;
  /** What its root file system is for, if it has one. */
  type?: "container" | "virtual-machine";
}

class Bytes {
  readonly #parts: AsyncIterator<Buffer>;
  #rest: Buffer = Buffer.alloc(0);

  constructor(parts: AsyncIterable<Buffer>) {
    this.#parts = parts[Symbol.asyncIterator]();
  }

  async hasMore(): Promise<boolean> {
    while (this.#rest.length === 0) {
      const next = await this.#parts.next();
      if (next.done) return false;
      this.#rest = next.value;
    }
    return true;
  }

  /** Goes past `length` bytes, and gives the first `kept` of them. */
  async take(length: number, kept = length): Promise<Buffer> {
    const pieces: Buffer[] = [];
    for (let done = 0; done < length;) {
      if (!(await this.hasMore())) throw new Damage("ends too early, as a file does whose copy was cut off");
      const piece = this.#rest.subarray(0, length - done);
      if (done < kept) pieces.push(piece.subarray(0, kept - done));
      this.#rest = this.#rest.subarray(piece.length);
      done += piece.length;
    }
    return Buffer.concat(pieces);
  }

  /** A compression's own checksum comes last. */
  async drain(): Promise<void> {
    while (await this.hasMore()) this.#rest = Buffer.alloc(0);
  }

  async close(): Promise<void> {
    await this.#parts.return?.();
  }
}

const textIn = (bytes: Buffer, from: number, length: number) =>
  bytes.toString("utf8", from, from + length).replace(/\0.*/s, "");

/** Octal digits, or for 8 GiB and more a binary number. */
function numberIn(header: Buffer, from: number, length: number): number {
  const isBinary = header[from] === 0x80;
  return isBinary ? header.readUIntBE(from + length - 6, 6) : parseInt(textIn(header, from, length).trim() || "0", 8);
}

/** Old programs summed the bytes as signed ones. */
function hasValidSum(header: Buffer): boolean {
  let [unsigned, signed] = [0, 0];
  for (let index = 0; index < BLOCK; index++) {
    const byte = index >= 148 && index < 156 ? 0x20 : (header[index] ?? 0);
    unsigned += byte;
    signed += byte > 127 ? byte - 256 : byte;
  }
  return [unsigned, signed].includes(numberIn(header, 148, 8));
}

/** What an entry of type `x` (POSIX) or `L` (GNU) says of the next one. */
function overridesIn(type: string, body: string): { path?: string; size?: string } {
  if (type === "L") return { path: body.replace(/\0.*/s, "") };
  const valueOf = (key: string) => new RegExp(`^\\d+ ${key}=(.*)$`, "m").exec(body)?.[1];
  return { path: valueOf("GNU.sparse.name") ?? valueOf("path"), size: valueOf("size") };
}

async function readEntries(bytes: Bytes): Promise<TarContents> {
  const contents: TarContents = {};
  let overrides: ReturnType<typeof overridesIn> = {};
  for (let isFirst = true; await bytes.hasMore(); isFirst = false) {
    const header = await bytes.take(BLOCK);
    if (header.every((byte) => byte === 0)) break;
    if (!hasValidSum(header)) throw new Damage(isFirst ? "holds no tar archive" : "has a damaged entry");
    const type = textIn(header, 156, 1);
    const prefix = textIn(header, 257, 6) === "ustar" ? textIn(header, 345, 155) : "";
    const path = (overrides.path ?? `${prefix && `${prefix}/`}${textIn(header, 0, 100)}`).replace(/^\.\//, "");
    // Links, devices and folders have no content, whatever size they state.
    const size = /[1-6]/.test(type) ? 0 : Number(overrides.size ?? numberIn(header, 124, 12));
    // The map of an old sparse file goes on in blocks of its own.
    for (let goesOn = type === "S" && header[482]; goesOn;) goesOn = (await bytes.take(BLOCK))[504];
    const isKept = type === "x" || type === "L" || path === "metadata.yaml";
    const body = await bytes.take(Math.ceil(size / BLOCK) * BLOCK, isKept ? Math.min(size, MOST_KEPT) : 0);
    if (type === "x" || type === "L") overrides = overridesIn(type, body.toString());
    if (/[xLKg]/.test(type)) continue;
    overrides = {};
    if (path === "metadata.yaml") contents.metadata ??= body.toString();
    else if (path === "rootfs.img") contents.type ??= "virtual-machine";
    else if (path.startsWith("rootfs/")) contents.type ??= "container";
  }
  await bytes.drain();
  return contents;
}

export async function readTar(parts: AsyncIterable<Buffer>): Promise<TarContents> {
  const bytes = new Bytes(parts);
  try {
    return await readEntries(bytes);
  } finally {
    await bytes.close();
  }
}
