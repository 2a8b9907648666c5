/** A value of several lines, such as cloud-init's user data, as the lines that change. */
import { structuredPatch } from "diff";

export interface DiffLine {
  mark: "+" | "-" | "~" | " ";
  text: string;
}

const CONTEXT_LINES = 2;
/** Beyond this many changed lines the comparison would be slow, and the texts have little in common anyway. */
const MOST_EDITS = 2000;
const INDENT = "    ";

const linesIn = (text: string) => (text ? text.replace(/\n$/, "").split("\n") : []);
const marked = (mark: DiffLine["mark"], line: string): DiffLine => ({ mark, text: INDENT + line });

export function textDiff(before: string, after: string): DiffLine[] {
  const [was, is] = [linesIn(before), linesIn(after)];
  const [wasText, isText] = [was, is].map((lines) => lines.map((line) => `${line}\n`).join(""));
  if (wasText === isText) return [marked(" ", `(${after.endsWith("\n") ? "gains" : "loses"} its final line break)`)];
  const options = { context: CONTEXT_LINES, maxEditLength: MOST_EDITS };
  const patch = structuredPatch("", "", wasText ?? "", isText ?? "", undefined, undefined, options);
  if (!patch) return [...was.map((line) => marked("-", line)), ...is.map((line) => marked("+", line))];
  return patch.hunks.flatMap(({ newStart, lines }) => [
    ...(newStart > 1 ? [marked(" ", `(from line ${newStart})`)] : []),
    ...lines.map((line) => marked(line.charAt(0) as DiffLine["mark"], line.slice(1))),
  ]);
}
