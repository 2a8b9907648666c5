import { InputError, type Location } from "../support/errors.js";
import { shellWords as split } from "../support/shell-words.js";

export interface Word {
  text: string;
  location: Location;
}

/** The words of a host's line, each with its place. */
export function shellWords(line: string, start: Location): Word[] {
  const locate = (offset: number) => ({ ...start, column: start.column + offset });
  const refuse = (offset: number) =>
    new InputError({
      ...(line[offset] === "\\"
        ? { message: "a host's line cannot go on after a backslash", fix: "Keep it on one line." }
        : { message: "this quote is never closed", fix: `End the value with ${line.charAt(offset)}.` }),
      location: locate(offset),
    });
  return split(line, refuse, { comments: true }).map(({ text, offset }) => ({ text, location: locate(offset) }));
}
