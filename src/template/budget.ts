/** Keeps a runaway template from using up the time or the memory. */
import { LIMITS } from "../support/limits.js";
import { describeSize } from "../support/sizes.js";
import { fail } from "./errors.js";

/** A step is an item built or visited, or a few characters of text. */
const STEPS = 100 * LIMITS.items;
const CHARACTERS_A_STEP = 8;
/** A piece of text that is kept on its own costs more than its characters. */
export const STEPS_A_PIECE = 5;

let spent = 0;
let running = 0;

/** Templates that `work` starts in turn, through variables, share its budget. */
export function budgeted<T>(work: () => T): T {
  if (running++ === 0) spent = 0;
  try {
    return work();
  } finally {
    running--;
  }
}

export function spend(steps: number): void {
  if (running === 0 || (spent += steps) <= STEPS) return;
  fail(`the template needs more than the limit of ${STEPS} steps`, "Make its loops and values smaller.");
}

/** Call before building a list. `added` is the part of it that is new. */
export function allowItems(count: number, added = count): void {
  if (count > LIMITS.items) fail(`a list would have more than the limit of ${LIMITS.items} items`, "Make it shorter.");
  spend(added);
}

/** Call before building a text. `added` is the part of it that is new. */
export function allowText(length: number, added = length): void {
  if (length > LIMITS.textLength) {
    fail(`a text would be longer than the limit of ${describeSize(LIMITS.textLength)}`, "Make it shorter.");
  }
  spend(added / CHARACTERS_A_STEP);
}

/** Call on the way down into a list or dict. */
export function deeper(depth: number): number {
  if (depth < LIMITS.nesting) return depth + 1;
  return fail(`a value is nested deeper than the limit of ${LIMITS.nesting}`, "Check that it does not hold itself.");
}

/** Joins the text of each item, and stops as soon as the whole would be too long. */
export function joinText<T>(items: Iterable<T>, separator: string, textOf: (item: T) => string): string {
  const parts: string[] = [];
  let length = 0;
  for (const item of items) {
    const part = textOf(item);
    length += part.length + separator.length;
    allowText(length, part.length + CHARACTERS_A_STEP);
    parts.push(part);
  }
  return parts.join(separator);
}

/** `text.split`, which gives up before the pieces fill the memory. */
export function cutText(text: string, separator: string | RegExp): string[] {
  const pieces = text.split(separator, STEPS / STEPS_A_PIECE + 1);
  spend(pieces.length * STEPS_A_PIECE);
  return pieces;
}

export function repeatText(text: string, times: number): string {
  if (times <= 0 || text === "") return "";
  allowText(text.length * times);
  return text.repeat(times);
}
