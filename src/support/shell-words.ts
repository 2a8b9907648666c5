export interface Word {
  text: string;
  /** Where it starts in the line. */
  offset: number;
}

const PIECE = /([ \t\r\n]+)|'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)|(#|[^ \t\r\n#'"\\]+)/sy;

/**
 * Splits a line as Python's `shlex` does: quotes and backslashes count, and nothing is expanded. With `comments`, a `#`
 * outside quotes ends the line even inside a word. `refuse` gives the error for a quote or backslash that is left open.
 */
export function shellWords(line: string, refuse: (offset: number) => Error, { comments = false } = {}): Word[] {
  const words: Word[] = [];
  let word: Word | undefined;
  for (let offset = 0; offset < line.length; offset = PIECE.lastIndex) {
    PIECE.lastIndex = offset;
    const piece = PIECE.exec(line);
    if (!piece) throw refuse(offset);
    const [, , single, double, escaped, plain] = piece;
    if (comments && plain === "#") break;
    const text = single ?? double?.replace(/\\(["\\])/g, "$1") ?? escaped ?? plain;
    if (text === undefined) word = undefined;
    else if (word) word.text += text;
    else words.push((word = { text, offset }));
  }
  return words;
}
