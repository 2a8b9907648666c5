import picocolors from "picocolors";
import { unicodeEscape } from "../support/words.js";

export type Colours = ReturnType<typeof picocolors.createColors>;

/** Colour on a terminal, unless NO_COLOR says no; FORCE_COLOR asks for it in a pipe too. */
export function colours(stream: { isTTY?: boolean }): Colours {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  const isWanted = FORCE_COLOR ? FORCE_COLOR !== "0" : stream.isTTY === true && TERM !== "dumb";
  return picocolors.createColors(!NO_COLOR && isWanted);
}

/** Text from users and hosts on one line, unable to move the cursor or reorder what is shown. */
export function printable(text: string): string {
  const escape = (character: string) => ({ "\n": "\\n", "\t": "\\t" })[character] ?? unicodeEscape(character);
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, escape);
}

export function printableLines(text: string): string[] {
  return text.split(/\r?\n/).map((line) => printable(line.replaceAll("\t", "  ")));
}

/** Rows of cells under their headings, with each column as wide as its widest cell. */
export function tableLines(headings: string[], rows: string[][], colour: Colours): string[] {
  const widths = headings.map(({ length }) => length);
  for (const row of rows) row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  const padded = (cell: string, column: number) => cell.padEnd(widths[column] ?? 0);
  const lineOf = (row: string[]) => row.map(padded).join("  ").trimEnd();
  return [colour.dim(lineOf(headings)), ...rows.map(lineOf)];
}

export const indent = (lines: string[]) => lines.map((line) => `  ${line}`);

/** A whole text, with an empty line between the paragraphs that have any lines. */
export function joinParagraphs(paragraphs: string[][]): string {
  return paragraphs.flatMap((lines) => (lines.length ? `${lines.join("\n")}\n` : [])).join("\n");
}
