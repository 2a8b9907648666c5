import { createHash } from "node:crypto";
import type { Readable } from "node:stream";
import type { Volume } from "../../kinds/index.js";
import { createPath } from "../../kinds/paths.js";
import { TaskError } from "../../support/errors.js";
import type { Probe, Writer } from "../../resources/module.js";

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

/** Hashes a file once, however many readers go through it: each part counts when the first of them gets there. */
export class SharedHash {
  readonly #hash = createHash("sha256");
  #length = 0;
  #digest?: string;

  add(position: number, part: Uint8Array): void {
    if (position + part.length <= this.#length) return;
    this.#hash.update(part.subarray(this.#length - position));
    this.#length = position + part.length;
  }

  /** To be asked only by a reader that has come to the end. */
  get digest(): string {
    return (this.#digest ??= this.#hash.digest("hex"));
  }
}

export function changedError(label: string): TaskError {
  return new TaskError(`${label} changed after it was planned, so it was not imported`, {
    fix: "Run again once nothing writes to it.",
  });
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
