import { createHash } from "node:crypto";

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
