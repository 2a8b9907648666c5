import { InputError, type Location } from "../support/errors.js";

export interface Word {
  text: string;
  location: Location;
}

const PIECE = /([ \t]+)|#.*|'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)|([^ \t#'"\\]+)/sy;

/** Splits a line as Python's `shlex` does; a `#` outside quotes starts a comment even inside a word. */
export function shellWords(line: string, start: Location): Word[] {
  const words: Word[] = [];
  let word: Word | undefined;
  for (let at = 0; at < line.length; at = PIECE.lastIndex) {
    const location = { ...start, column: start.column + at };
    PIECE.lastIndex = at;
    const piece = PIECE.exec(line);
    if (!piece) {
      throw new InputError(
        line[at] === "\\"
          ? { message: "a host's line cannot go on after a backslash", fix: "Keep it on one line.", location }
          : { message: "this quote is never closed", fix: `End the value with ${line.charAt(at)}.`, location },
      );
    }
    const [, , single, double, escaped, plain] = piece;
    const text = single ?? double?.replace(/\\(["\\])/g, "$1") ?? escaped ?? plain;
    if (text === undefined) word = undefined;
    else if (word) word.text += text;
    else words.push((word = { text, location }));
  }
  return words;
}
