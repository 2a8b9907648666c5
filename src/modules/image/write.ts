import { randomBytes } from "node:crypto";
import { basename } from "node:path";
import { Readable } from "node:stream";
import { ApiError } from "../../daemon/api.js";
import { readList, readObject } from "../../daemon/read.js";
import { deleteIfThere, revise, staleError, writeChange } from "../../daemon/write.js";
import { asObject, asText } from "../../kinds/decode.js";
import type { Image } from "../../kinds/image.js";
import type { ImageAlias } from "../../kinds/image_alias.js";
import { createPath, idOf, listPath } from "../../kinds/paths.js";
import { describeRemote, type RemoteImage, requestSource } from "../../resources/images/remotes.js";
import type { Writer } from "../../resources/module.js";
import type { LocalFile } from "../../resources/uploads/local-file.js";
import { isEntry, isOfKind } from "../../state/change.js";
import { TaskError } from "../../support/errors.js";
import type { ImageFiles } from "./files.js";
import { describedAs } from "./origin-mark.js";
import type { Detail, ImageChange } from "./plan.js";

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
async function upload(image: Image, { files, label }: ImageFiles, { api, server, progress }: Writer): Promise<void> {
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
    throw new TaskError(`could not import ${label}: ${error.message}`, { at: ["src"] });
  }
}

/** Gives the image as the server has it. If it had it before, that one keeps the settings that the task does not declare. */
async function fetchImage(project: string, remote: RemoteImage, wanted: Required<Detail>["fetch"], host: Writer) {
  const { api, server } = host;
  const { type, ...settings } = wanted;
  const earlier = await readList(api, "image", { project });
  const request = { source: { ...requestSource(remote, server), image_type: type }, ...settings };
  const result = await api.write("POST", listPath("image", { project }), request).catch((error: unknown) => {
    if (!(error instanceof ApiError)) throw error;
    const fix = `Check that the host reaches that server, and that it has such an image for a ${type} and makes it public.`;
    throw new TaskError(`could not fetch ${describeRemote(remote)}: ${error.message}`, { fix, at: ["from"] });
  });
  const key = { project, name: asText(asObject(result).fingerprint) };
  const former = earlier.find(({ name }) => name === key.name);
  const image = await readObject(api, "image", key);
  if (!image) throw staleError(idOf("image", key), "the content");
  if (former) {
    const { public: isPublic = former.public, auto_update = former.auto_update } = image.type === type ? settings : {};
    const kept = { public: isPublic, auto_update, profiles: former.profiles };
    await revise(api, idOf("image", key), (raw) => ({ ...raw, ...kept }));
  }
  if (image.type === type) return image;
  // A remote that is asked for a fingerprint does not look at the type.
  if (!former) await deleteIfThere(api, idOf("image", key));
  const fix = `Say type: ${image.type}, or name another image.`;
  throw new TaskError(`${describeRemote(remote)} is for a ${image.type}, not a ${type}`, { fix, at: ["from"] });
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
    if (change.before && !change.after) await requireNoNewAlias(change.before, change, host);
  } else if (remote && fetch) {
    const planned = change.after as ImageAlias;
    const image = await fetchImage(planned.project, remote, fetch, host);
    const after = { ...planned, target: image.name, description: describedAs(planned.description, image, remote) };
    return writeChange({ ...change, after }, host.api);
  }
  await writeChange(change, host.api);
}
