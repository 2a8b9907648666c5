/**
 * Whether files make an image. The server stops reading once it has seen the metadata, so it would store one that is
 * cut off, and fail only when an instance is made from it.
 */
import { parse } from "yaml";
import type { Progress } from "../../resources/module.js";
import type { LocalFile } from "../../resources/uploads/local-file.js";
import { ignoringErrors, TaskError } from "../../support/errors.js";
import { isObject, type Path } from "../../support/json.js";
import { Damage, type Format, formatOf, unpack } from "./formats.js";
import { readTar, type TarContents } from "./tar.js";

/** A file, and the argument that names it. */
export type NamedFile = { file: LocalFile; at: Path };

/** `tar` is missing where the controller cannot look inside. */
type Seen = { format?: Format; tar?: TarContents };

const FETCH_AGAIN = "Fetch or build it again.";

const unusable = ({ file, at }: NamedFile, fault: string, fix = FETCH_AGAIN) =>
  new TaskError(`${file.label} is no usable image: it ${fault}`, { fix, at });

async function headOf(file: LocalFile): Promise<Buffer> {
  for await (const part of file.read("Checking", () => {})) return part;
  return Buffer.alloc(0);
}

async function look(named: NamedFile, progress: Progress): Promise<Seen> {
  const { file } = named;
  const head = await headOf(file);
  const format = formatOf(head);
  try {
    if (file.size === 0) throw new Damage("is empty");
    // A squashfs states its own length.
    if (format === "squashfs" && (head.length < 96 || head.readBigUInt64LE(40) > file.size)) {
      throw new Damage("ends too early, as a file does whose copy was cut off");
    }
    const parts = format && (await unpack(format, file.read("Checking", progress)));
    return { format, tar: parts && (await readTar(parts)) };
  } catch (error) {
    throw error instanceof Damage ? unusable(named, error.message) : error;
  }
}

const isDisk = ({ format }: Seen) => format === "qcow2" || format === "vmdk";

function requireMetadata(named: NamedFile, seen: Seen, isAlone: boolean): void {
  const { format, tar } = seen;
  const fix = isAlone
    ? "If it is a root file system, list the metadata tarball before it."
    : "List the metadata tarball first, and the root file system second.";
  if (!format) throw unusable(named, "is neither a tarball nor a squashfs");
  if (isDisk(seen)) throw unusable(named, "is a bare disk", fix);
  if (!tar) return;
  if (tar.metadata === undefined) throw unusable(named, "has no metadata.yaml", fix);
  const text = tar.metadata;
  const metadata = ignoringErrors((): unknown => parse(text, { uniqueKeys: false, logLevel: "error" }));
  if (!isObject(metadata)) throw unusable(named, "has a metadata.yaml that is no YAML mapping");
  for (const key of ["architecture", "creation_date"]) {
    if (!metadata[key])
      throw unusable(named, `has no ${key} in its metadata.yaml`, "Add it, and pack the image again.");
  }
}

/** What the image is for, or nothing if the controller cannot tell. */
export async function inspectImage([first, rootfs]: NamedFile[], progress: Progress): Promise<string | undefined> {
  if (!first) return undefined;
  const seen = await look(first, progress);
  requireMetadata(first, seen, !rootfs);
  if (!rootfs) {
    if (!seen.tar || seen.tar.type) return seen.tar?.type;
    throw unusable(first, "has no root file system", "If that is a file of its own, list it after this one.");
  }
  const root = await look(rootfs, progress);
  if (!root.format) throw unusable(rootfs, "is neither a tarball, a squashfs nor a qcow2 disk");
  return isDisk(root) ? "virtual-machine" : "container";
}
