/** The formats of an image's files, told by their first bytes as the servers tell them. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { messageOf, UserError } from "../../support/errors.js";

/** What is wrong with a file. The message completes "it …". */
export class Damage extends Error {}

const MAGIC = {
  gzip: [0, "1f8b"],
  bzip2: [0, "425a"],
  xz: [0, "fd377a585a"],
  lzma: [0, "5d0000"],
  zstd: [0, "28b52ffd"],
  lz4: [0, "04224d18"],
  tar: [257, "7573746172"],
  squashfs: [0, "68737173"],
  qcow2: [0, "514649"],
  vmdk: [0, "4b444d56"],
} as const;

export type Format = keyof typeof MAGIC;

export function formatOf(head: Buffer): Format | undefined {
  const fits = ([offset, digits]: readonly [number, string]) =>
    head.toString("hex", offset, offset + digits.length / 2) === digits;
  return (Object.keys(MAGIC) as Format[]).find((format) => fits(MAGIC[format]));
}

type Parts = AsyncIterable<Buffer>;

async function* gunzipped(parts: Parts): Parts {
  const gunzip = createGunzip({ chunkSize: 256 * 1024 });
  // A failure on either side shows where `gunzip` is read.
  pipeline(Readable.from(parts, { highWaterMark: 1 }), gunzip).catch(() => {});
  try {
    yield* gunzip as Parts;
  } catch (error) {
    throw error instanceof UserError ? error : new Damage(`cannot be unpacked (gzip: ${messageOf(error)})`);
  }
}

/** Nothing if the controller lacks the program. */
async function throughProgram(program: string, parts: Parts): Promise<Parts | undefined> {
  const child = spawn(program, ["-dc"]);
  const isRunning = await once(child, "spawn").then(Boolean, () => false);
  if (!isRunning) return undefined;
  let complaint = "";
  child.stderr.on("data", (text: Buffer) => (complaint ||= text.toString().trim().split("\n")[0] ?? ""));
  const closed = once(child, "close");
  const fed = pipeline(Readable.from(parts, { highWaterMark: 1 }), child.stdin).catch((error: unknown) => error);
  return (async function* () {
    try {
      yield* child.stdout as Parts;
      const [[code], failure] = await Promise.all([closed as Promise<unknown[]>, fed]);
      if (failure instanceof UserError) throw failure;
      if (code !== 0)
        throw new Damage(`cannot be unpacked (${complaint.replace(/ ?\(stdin\):| ?\/\*stdin\*\\ ?:/, "")})`);
    } finally {
      child.kill();
    }
  })();
}

/** The tar stream within a file. Nothing where the controller cannot unpack it, which the server still may. */
export function unpack(format: Format, parts: Parts): Promise<Parts | undefined> {
  if (format === "tar") return Promise.resolve(parts);
  if (format === "gzip") return Promise.resolve(gunzipped(parts));
  const isCompression = ["bzip2", "xz", "lzma", "zstd", "lz4"].includes(format);
  return isCompression ? throughProgram(format, parts) : Promise.resolve(undefined);
}
