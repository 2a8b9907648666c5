import { randomBytes } from "node:crypto";
import { basename } from "node:path";
import { Readable } from "node:stream";
import { ApiError } from "../../daemon/api.js";
import { readList } from "../../daemon/read.js";
import { staleError, writeChange } from "../../daemon/write.js";
import type { Image } from "../../kinds/image.js";
import { createPath, idOf } from "../../kinds/paths.js";
import type { Writer } from "../../resources/module.js";
import type { LocalFile } from "../../resources/uploads/local-file.js";
import { isEntry, isOfKind } from "../../state/change.js";
import { TaskError } from "../../support/errors.js";
import { fetchImage, withFetchedTarget } from "./fetch.js";
import type { ImageFiles } from "./files.js";
import type { ImageChange } from "./plan.js";

/** The server only shows it. */
const fileNameOf = ({ label }: LocalFile) => basename(label).replace(/[^\w.+-]/g, "_");

/** One file is the body itself. Two are a form, in which the name of the second tells the image's type. */
function bodyOf(files: LocalFile[], type: string): { pieces: (Buffer | LocalFile)[]; contentType: string } {
  if (files.length === 1) return { pieces: files, contentType: "application/octet-stream" };
  const boundary = randomBytes(24).toString("hex");
  const names = ["metadata", type === "virtual-machine" ? "rootfs.img" : "rootfs"];
  const pieces = files.flatMap((file, index) => {
    const disposition = `Content-Disposition: form-data; name="${names[index]}"; filename="${fileNameOf(file)}"`;
    return [Buffer.from(`--${boundary}\r\n${disposition}\r\n\r\n`), file, Buffer.from("\r\n")];
  });
  return {
    pieces: [...pieces, Buffer.from(`--${boundary}--\r\n`)],
    contentType: `multipart/form-data; boundary=${boundary}`,
  };
}

/** The length and the fingerprint are announced, so the server keeps nothing of an upload that is not the planned one. */
async function upload(
  image: Image,
  { files, label, at }: ImageFiles,
  { api, server, progress }: Writer,
): Promise<void> {
  const { pieces, contentType } = bodyOf(files, image.type);
  async function* parts() {
    for (const piece of pieces) yield* Buffer.isBuffer(piece) ? [piece] : piece.read("Uploading", progress);
  }
  const prefix = server.flavour === "incus" ? "X-Incus" : "X-LXD";
  const headers = {
    "Content-Type": contentType,
    "Content-Length": String(pieces.reduce((sum, piece) => sum + ("size" in piece ? piece.size : piece.length), 0)),
    [`${prefix}-fingerprint`]: image.name,
    [`${prefix}-filename`]: files.map(fileNameOf)[0] ?? "",
    [`${prefix}-public`]: String(image.public),
  };
  try {
    await api.upload(createPath("image", image), Readable.from(parts(), { highWaterMark: 2 }), { headers });
  } catch (error) {
    // The runner looks into an image that has come meanwhile.
    if (!(error instanceof ApiError) || /already exists/.test(error.reason)) throw error;
    throw new TaskError(`could not import ${label}: ${error.message}`, { at });
  }
}

/** The server deletes an image's aliases with it, also one that somebody has added since the plan. */
async function requireNoNewAlias(image: Image, { id, destroys = [] }: ImageChange, { api }: Writer): Promise<void> {
  const listed = destroys.filter(isEntry).flatMap(({ kind, object }) => (kind === "image_alias" ? object.name : []));
  const aliases = await readList(api, "image_alias", image);
  if (aliases.some(({ name, target }) => target === image.name && !listed.includes(name))) {
    throw staleError(id, "the list of aliases");
  }
}

export async function writeImage(change: ImageChange, host: Writer): Promise<void> {
  const { files, remote, fetch } = change.detail ?? {};
  if (isOfKind(change, "image")) {
    if (files && change.after) return upload(change.after, files, host);
    if (change.after) return writeChange({ ...change, id: idOf("image", change.after) }, host.api);
    if (change.before) await requireNoNewAlias(change.before, change, host);
  } else if (remote && fetch) {
    return fetchImage(change, remote, fetch, host);
  } else if (remote && isOfKind(change, "image_alias") && change.after) {
    return writeChange({ ...change, after: withFetchedTarget(change.after, remote, host.api) }, host.api);
  }
  await writeChange(change, host.api);
}
