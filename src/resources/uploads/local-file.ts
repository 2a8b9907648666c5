/** A file of the controller that is to be uploaded, as it was when the run first looked at it. */
import { type BigIntStats, constants } from "node:fs";
import { access, type FileHandle, open, stat } from "node:fs/promises";
import { homedir } from "node:os";
import { resolve } from "node:path";
import { codeOf, TaskError, UserError } from "../../support/errors.js";
import { fileCause } from "../../support/files.js";
import { listWords } from "../../support/words.js";
import type { Probe, Progress } from "../module.js";
import { SharedHash } from "./shared-hash.js";

const PART_BYTES = 1024 * 1024;

/** Any write moves a file's change time, which no program can set back. */
const stampOf = ({ dev, ino, size, mtimeNs, ctimeNs }: BigIntStats) => [dev, ino, size, mtimeNs, ctimeNs].join();

export function changedError(label: string): TaskError {
  return new TaskError(`${label} changed after it was planned, so it was not imported`, {
    fix: "Run again once nothing writes to it.",
  });
}

export class LocalFile {
  readonly size: number;
  readonly #stamp: string;

  /** `file` is a path, or an open file that its owner closes. `hash` may have seen the content already. */
  constructor(
    readonly label: string,
    private readonly file: string | FileHandle,
    stats: BigIntStats,
    private readonly hash = new SharedHash(),
  ) {
    this.size = Number(stats.size);
    this.#stamp = stampOf(stats);
  }

  readonly hashed: Probe<null, string> = {
    per: "run",
    fetch: async (_input, { progress }) => {
      const parts = this.read("Hashing", progress);
      while (!(await parts.next()).done);
      return this.hash.digest;
    },
  };

  /** To be asked only once `read` has come to the end. */
  get digest(): string {
    return this.hash.digest;
  }

  async #hasChanged(handle: FileHandle): Promise<boolean> {
    return stampOf(await handle.stat({ bigint: true })) !== this.#stamp;
  }

  /** The last part is given out only if the file is still the same once it is read, so a changed one never ends. */
  async *read(activity: string, progress: Progress): AsyncGenerator<Buffer> {
    let handle: FileHandle | undefined;
    try {
      handle = typeof this.file === "string" ? await open(this.file) : this.file;
      for (let position = 0; position < this.size;) {
        const room = Buffer.allocUnsafeSlow(Math.min(PART_BYTES, this.size - position));
        const { bytesRead } = await handle.read(room, 0, room.length, position);
        const isAtEitherEnd = position === 0 || position + bytesRead === this.size;
        if (!bytesRead || (isAtEitherEnd && (await this.#hasChanged(handle)))) throw changedError(this.label);
        const part = room.subarray(0, bytesRead);
        this.hash.add(position, part);
        position += bytesRead;
        progress(`${activity} ${this.label}`, position, this.size);
        yield part;
      }
    } catch (error) {
      throw error instanceof UserError ? error : unreadable(this.label, fileCause(error));
    } finally {
      if (handle !== this.file) await handle?.close();
    }
  }
}

function unreadable(src: string, cause: string, fix = "Check the path."): TaskError {
  return new TaskError(`cannot read ${src}: ${cause}`, { fix, at: ["src"] });
}

async function statIfThere(path: string, src: string): Promise<BigIntStats | undefined> {
  try {
    await access(path, constants.R_OK);
    return await stat(path, { bigint: true });
  } catch (error) {
    if (["ENOENT", "ENOTDIR"].includes(codeOf(error) ?? "")) return undefined;
    throw unreadable(src, fileCause(error));
  }
}

/** `otherwise` is a further way out for a file that is missing. */
export const localFile: Probe<{ src: string; searchPath: string[]; otherwise?: string }, LocalFile> = {
  per: "run",
  async fetch({ src, searchPath, otherwise }) {
    const expanded = src.replace(/^~(?=\/)/, () => homedir());
    const paths = [...new Set((searchPath.length ? searchPath : ["."]).map((folder) => resolve(folder, expanded)))];
    for (const path of paths) {
      const stats = await statIfThere(path, src);
      if (stats?.isFile()) return new LocalFile(src, path, stats);
      if (stats) throw unreadable(src, stats.isDirectory() ? "it is a folder" : "it is not a regular file");
    }
    const fix = `Looked for ${listWords(paths)}.${otherwise ? ` ${otherwise}` : ""}`;
    throw unreadable(src, "no such file", fix);
  },
};
