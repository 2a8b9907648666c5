import { TaskError } from "../support/errors.js";
import { LIMITS } from "../support/limits.js";
import { describeSize } from "../support/sizes.js";
import type { Lifeline } from "./lifeline.js";

/** What a command prints. Going past the limit cuts the command's lifeline. */
export class Output {
  readonly #chunks: Buffer[] = [];
  #size = 0;

  constructor(private readonly lifeline: Lifeline) {}

  add(chunk: Buffer): void {
    this.#size += chunk.length;
    if (this.#size <= LIMITS.commandOutputBytes) return void this.#chunks.push(chunk);
    const message = `the command printed more than the limit of ${describeSize(LIMITS.commandOutputBytes)}`;
    this.lifeline.cut(new TaskError(message, { fix: "Send its output to a file on the host." }));
  }

  get text(): string {
    return Buffer.concat(this.#chunks).toString();
  }
}
