import { Readable } from "node:stream";
import type { Volume } from "../../kinds/index.js";
import { createPath } from "../../kinds/paths.js";
import type { Probe, Writer } from "../../resources/module.js";
import type { LocalFile } from "../../resources/uploads/local-file.js";

/** The file that an ISO volume is made from, as it was when the run first looked at it. */
export interface Image {
  /** For messages; never holds credentials. */
  readonly label: string;
  readonly size: number;
  /** Reads the file whole and gives its SHA-256. */
  readonly hashed: Probe<null, string>;
  /** Creates the volume and gives the SHA-256 of what it holds. Leaves no volume if the file has changed. */
  importAs(volume: Volume, host: Writer): Promise<string>;
}

/** The length is announced, so the server discards an upload that stops short. */
export async function upload(volume: Volume, body: Readable, size: number, host: Writer): Promise<void> {
  const prefix = host.server.flavour === "incus" ? "X-Incus" : "X-LXD";
  const headers = {
    "Content-Length": String(size),
    [`${prefix}-type`]: "iso",
    // Node sends a header as Latin-1, and the server reads it as UTF-8.
    [`${prefix}-name`]: Buffer.from(volume.name).toString("latin1"),
  };
  await host.api.upload(createPath("volume", volume), body, { headers });
}

export function imageOnController(file: LocalFile): Image {
  const { label, size, hashed } = file;
  async function importAs(volume: Volume, host: Writer): Promise<string> {
    await upload(volume, Readable.from(file.read("Uploading", host.progress), { highWaterMark: 2 }), size, host);
    return file.digest;
  }
  return { label, size, hashed, importAs };
}
