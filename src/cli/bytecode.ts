/**
 * The file that keeps a bundle's bytecode. V8 only compares its own version, which many releases of Node share, and
 * crashes on bytecode that another of them made or that is damaged. So the file ends with a seal.
 */
/* eslint-disable @typescript-eslint/no-require-imports */
import { readFileSync, statSync, writeFileSync } from "node:fs";

const SEAL_BYTES = 128;

function checksum(text: string, data: Buffer): string {
  // The quickest, but only there from Node 20.15 and 22.2.
  const { crc32 } = require("node:zlib") as Partial<typeof import("node:zlib")>;
  if (crc32) return String(crc32(data, crc32(text)));
  const { createHash } = require("node:crypto") as typeof import("node:crypto");
  return createHash("sha256").update(text).update(data).digest("base64");
}

/** Builds of one release differ in their options, their libraries or the size of the program. */
function sealOf(bytecode: Buffer): Buffer {
  const { version, platform, arch, versions, config, execPath } = process;
  const build = JSON.stringify([versions, config]);
  const seal = Buffer.alloc(SEAL_BYTES, " ");
  seal.write([checksum(build, bytecode), statSync(execPath).size, platform, arch, version].join(" "));
  return seal;
}

export function writeBytecode(bundle: string, bytecode: Buffer): void {
  writeFileSync(`${bundle}.bytecode`, Buffer.concat([bytecode, sealOf(bytecode)]));
}

/** Undefined unless this very Node made it, and it is whole. */
export function readBytecode(bundle: string): Buffer | undefined {
  try {
    const file = readFileSync(`${bundle}.bytecode`);
    const bytecode = file.subarray(0, -SEAL_BYTES);
    return file.subarray(-SEAL_BYTES).equals(sealOf(bytecode)) ? bytecode : undefined;
  } catch {
    // The bundle runs without it, whatever keeps it from being read.
    return undefined;
  }
}
