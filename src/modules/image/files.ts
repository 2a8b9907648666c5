/** The one or two files of an image, looked at no more than a decision needs. */
import { createHash } from "node:crypto";
import type { Context, Probe } from "../../resources/module.js";
import { download, DOWNLOAD_PATIENCE } from "../../resources/uploads/download.js";
import { type LocalFile, localFile } from "../../resources/uploads/local-file.js";
import { TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import { getOrCreate } from "../../support/maps.js";
import type { Args } from "./arguments.js";
import { inspectImage, type NamedFile } from "./inspect.js";

export class ImageFiles {
  readonly files: LocalFile[];
  readonly label: string;
  readonly size: number;
  /** The argument that names them. */
  readonly at: Path;

  constructor(private readonly named: NamedFile[]) {
    this.files = named.map(({ file }) => file);
    this.label = this.files.map(({ label }) => label).join(" and ");
    this.at = named[0]?.at.slice(0, 1) ?? [];
    this.size = this.files.reduce((sum, { size }) => sum + size, 0);
  }

  /** The SHA-256 of the files, one after the other. */
  readonly fingerprint: Probe<null, string> = {
    per: "run",
    fetch: async (_input, tools) => {
      const [first, second] = this.files;
      if (first && !second) return first.hashed.fetch(null, tools);
      const hash = createHash("sha256");
      for (const file of this.files) for await (const part of file.read("Hashing", tools.progress)) hash.update(part);
      return hash.digest("hex");
    },
  };

  /** Refuses files that are damaged, and gives the image's type if it can be told. */
  readonly type: Probe<null, string | undefined> = {
    per: "run",
    fetch: (_input, { progress }) => inspectImage(this.named, progress),
  };
}

/** By the first file and the last, so that a run reads each image once, for however many hosts and tasks. */
const known = new WeakMap<LocalFile, WeakMap<LocalFile, ImageFiles>>();

function findFile(name: string, at: Path, args: Args, context: Context<Args>): NamedFile {
  try {
    const file = args.url
      ? context.learn(download, { url: name, patience: args.timeout ?? DOWNLOAD_PATIENCE })
      : context.learn(localFile, { src: name, searchPath: [...context.searchPath] });
    return { file, at };
  } catch (error) {
    throw error instanceof TaskError ? new TaskError(error.message, { fix: error.fix, at }) : error;
  }
}

/** Nothing if the task names no file. */
export function filesOf(args: Args, context: Context<Args>): ImageFiles | undefined {
  const key = args.url ? "url" : "src";
  const given = args[key] ?? [];
  const named = [given].flat().map((name, i) => findFile(name, Array.isArray(given) ? [key, i] : [key], args, context));
  const [first, last = first] = named;
  if (!first || !last) return undefined;
  const byLast = getOrCreate(known, first.file, () => new WeakMap<LocalFile, ImageFiles>());
  return getOrCreate(byLast, last.file, () => new ImageFiles(named));
}
