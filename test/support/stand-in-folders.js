/** The folders of the stand-in's `dir` pools. They are real, since the host's shell may look into them. */
import { existsSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Refusal } from "./stand-in-replies.js";

const LAYOUT = ["containers", "custom", "virtual-machines"].flatMap((name) => [name, `${name}-snapshots`]);

export class Folders {
  #adopted = new Set();

  constructor(root) {
    this.root = root;
  }

  /** A source that the user gave. */
  check(source) {
    const refusal = (fault) => new Refusal(500, `Failed validating source: Source path "${source}" ${fault}`);
    if (!existsSync(source)) throw refusal("does not exist");
    if (readdirSync(source).length) throw refusal("is not empty");
  }

  adopt(source) {
    for (const name of [...LAYOUT, "images"]) mkdirSync(join(source, name), { recursive: true });
    this.#adopted.add(source);
  }

  /** As a server does, it erases all that is there; but only in a folder that it found empty. */
  release(source) {
    if (!this.#adopted.delete(source)) return;
    const doomed = source.startsWith(`${this.root}/`)
      ? [source]
      : readdirSync(source).map((name) => join(source, name));
    for (const path of doomed) rmSync(path, { recursive: true, force: true });
  }
}
