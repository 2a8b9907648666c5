import type { Problem } from "../support/errors.js";
import type { SourceText } from "./positions.js";
import { type ParserError, parseSyntax, type Syntax } from "./syntax.js";

interface SyntaxProblem {
  offset: number;
  message: string;
  fix: string;
}

/** A mistake within one line, with a stand-in of the same length that lets the rest of the file be read. */
interface LineProblem extends SyntaxProblem {
  standIn: string;
}

/** The line of a fault, taken apart. Offsets count from the start of the file. */
interface Line {
  start: number;
  text: string;
  /** The line with its quoted parts and its comment blanked. */
  bare: string;
  /** What follows the dashes and the key. */
  value: string;
  valueStart: number;
}

const MOST_ROUNDS = 5;
const LONGEST_LINE = 4000;
const BEFORE_VALUE = /^\s*(?:-\s+)*(?:(?:"[^"]*"|'[^']*'|[^\s"'{[#*@].*?):(?:\s+|$))?/;
const QUOTED_OR_COMMENT = /(?<![^\s[{,:])(?:"(?:[^"\\]|\\.)*"|'(?:[^']|'')*')|(?<!\S)#.*/g;

const filler = (text: string) => "x".repeat(text.length);

function lineAt(text: string, offset: number): Line {
  const start = offset === 0 ? 0 : text.lastIndexOf("\n", offset - 1) + 1;
  const [line = ""] = text.slice(start, start + LONGEST_LINE).split("\n", 1);
  const bare = line.replace(QUOTED_OR_COMMENT, (part) => (part.startsWith("#") ? " " : "_").repeat(part.length));
  const before = BEFORE_VALUE.exec(line)?.[0].length ?? 0;
  return { start, text: line, bare, value: line.slice(before, bare.trimEnd().length), valueStart: start + before };
}

/** The advice to quote a value, with the value as it should be if that is short. */
export function quoteIt(value?: string): string {
  if (!value || value.length > 60 || value.includes("\n")) return "Put the whole value in quotes.";
  return `Put the whole value in quotes: ${/["\\]/.test(value) ? `'${value.replaceAll("'", "''")}'` : `"${value}"`}`;
}

export const UNQUOTED_TEMPLATE = "a value that starts with {{ must be quoted, or YAML reads it as a mapping";
export const NO_BREAK_SPACE = {
  message: "a no-break space stands here, which YAML does not read as a space",
  fix: "Type ordinary spaces in its place; text copied from a web page often has these.",
};
export const UNQUOTED_STAR = "a value that starts with * must be quoted, or YAML reads it as an alias";

function wholeValue({ value, valueStart }: Line, message: string): LineProblem {
  return { offset: valueStart, message, fix: quoteIt(value), standIn: filler(value) };
}

/** Mistakes in one value inside `{ }` or `[ ]`. */
function problemInBrackets({ start, text, bare }: Line): LineProblem | undefined {
  const found = /(?<=[[{,:]\s*)(?:[^\s[\]{},:]*(?:\{\{.*?\}\}[^\s[\]{},]*)+|\*(?![\w-])[^\]}]*?(?=,\s|\s*[\]}]))/.exec(
    bare,
  );
  if (!found) return undefined;
  const value = text.slice(found.index, found.index + found[0].length);
  const message = value.startsWith("*") ? UNQUOTED_STAR : "a value with {{ must be quoted inside { } or [ ]";
  return { offset: start + found.index, message, fix: quoteIt(value), standIn: filler(value) };
}

function findLineProblem({ code, offset }: ParserError, text: string): LineProblem | undefined {
  const line = lineAt(text, offset);
  const { value } = line;
  const sign = text.charAt(offset);
  const [, before = "", spaces] = /^([ -]*(?:\w[\w.-]*:)?)(\u00a0+)/.exec(line.text) ?? [];
  if (spaces) return { offset: line.start + before.length, ...NO_BREAK_SPACE, standIn: " ".repeat(spaces.length) };
  if (line.text.startsWith("```")) {
    return { offset: line.start, message: "this is a Markdown fence, not YAML", fix: "Delete the line.", standIn: "#" };
  }
  if (code === "UNCLOSED_QUOTE") {
    const standIn = text.slice(offset, line.start + line.text.length).replace(/[^\]}]/g, "x");
    return { offset, message: "this quote is never closed", fix: `End the value with ${sign}.`, standIn };
  }
  if (code === "BAD_DQ_ESCAPE") {
    const fix = "Use single quotes around the value, or double the backslash.";
    return { offset, message: "this backslash starts no escape that double quotes allow", fix, standIn: "x" };
  }
  if (value.startsWith("{%")) return wholeValue(line, UNQUOTED_TEMPLATE.replace("{{", "{%"));
  if (code === "BAD_SCALAR_START") {
    const fix = quoteIt(offset === line.valueStart ? value : /^[^,\]}\n]*/.exec(text.slice(offset))?.[0].trim());
    return { offset, message: `a value that starts with ${sign} must be quoted`, fix, standIn: "x" };
  }
  if (offset < line.valueStart) return undefined;
  if (value.startsWith("{{")) return wholeValue(line, UNQUOTED_TEMPLATE);
  if (/^\*(?![\w-])/.test(value)) return wholeValue(line, UNQUOTED_STAR);
  if (/^(?:"(?:[^"\\]|\\.)*"|'(?:[^']|'')*'(?!'))\s*[^\s,:\]}]/.test(value)) {
    return wholeValue(line, "this value starts with a quote but goes on after the closing one");
  }
  if (/^[[{]/.test(value) || text.startsWith("{{", offset)) return problemInBrackets(line);
  if (code === "BLOCK_AS_IMPLICIT_KEY" && /:(?:\s|$)/.test(value)) {
    return wholeValue(line, "a value that holds a colon before a space or at its end must be quoted");
  }
  return undefined;
}

function nextContent(text: string, line: Line): number {
  const end = line.start + line.text.length;
  return end + Math.max(text.slice(end).search(/(?<=\n[ \t]*)[^\s#]/), 0);
}

/** Words for a fault in the file's structure, after which nothing that the parser says can be trusted. */
function explain({ code, offset, detail }: ParserError, text: string): SyntaxProblem {
  const line = lineAt(text, offset);
  const at = (message: string, fix: string, place = offset) => ({ offset: place, message, fix });
  const misaligned = (place: number) =>
    at(
      "bad indentation: this line does not line up with those before it",
      "Indent the keys of one mapping, and the dashes of one list, by the same number of spaces.",
      place,
    );
  if (code === "MULTIPLE_DOCS") {
    return at("a second YAML document starts here, and a file may hold only one", "Remove the --- or ... line.");
  }
  if (code === "UNCLOSED_BRACKET") {
    return at(`this ${text.charAt(offset)} is never closed`, `Add the missing ${text[offset] === "[" ? "]" : "}"}.`);
  }
  if (code === "BLOCK_IN_FLOW" || /flow (?:map|seq)/i.test(detail)) {
    const fix =
      "Put a comma between items, close each bracket with its like, and quote values that hold : , [ ] { or }.";
    return at("a comma, a bracket or quotes are missing or out of place inside { } or [ ]", fix);
  }
  const firstContent = line.start + Math.max(line.text.search(/\S/), 0);
  const hasKey = /:\s/.test(text.slice(line.start, line.valueStart + 1));
  if (code === "BLOCK_AS_IMPLICIT_KEY" || (code === "MULTILINE_IMPLICIT_KEY" && hasKey)) {
    return misaligned(nextContent(text, line));
  }
  if (code === "MULTILINE_IMPLICIT_KEY" || detail.startsWith("Implicit map keys need")) {
    if (line.text.trimStart().startsWith("- ")) return misaligned(firstContent);
    return at(
      "this line is not of the form key: value",
      "Put a colon and a space after the key, or mend the indentation.",
    );
  }
  const startsLine = text.slice(line.start, offset).trim() === "";
  if (code === "BAD_INDENT" || startsLine) return misaligned(firstContent);
  return at("YAML does not allow this here", quoteIt(line.value));
}

function findTab({ code, offset }: ParserError, text: string): SyntaxProblem | undefined {
  const line = lineAt(text, offset);
  const column = /^ *\t/.exec(line.text)?.[0].length;
  if (code !== "TAB_AS_INDENT" && column === undefined) return undefined;
  const place = column === undefined ? offset : line.start + column - 1;
  return {
    offset: place,
    message: "this line is indented with a tab",
    fix: "Indent with spaces; YAML allows no tabs there.",
  };
}

/** The first mistake of each line. */
function findLineProblems(faults: ParserError[], text: string, source: SourceText): LineProblem[] {
  const byLine = new Map<number, LineProblem>();
  // What follows an open quote was not read as it was meant.
  const quote = faults.find(({ code }) => code === "UNCLOSED_QUOTE");
  for (const fault of faults.filter(({ offset }) => !quote || offset <= quote.offset)) {
    const { line } = source.locate(fault.offset);
    const problem = byLine.get(line) ?? findLineProblem(fault, text);
    if (problem) byLine.set(line, problem);
  }
  return [...byLine.values()];
}

function withStandIn(text: string, { offset, standIn }: LineProblem): string {
  return text.slice(0, offset) + standIn + text.slice(offset + standIn.length);
}

/**
 * Parses, and explains what is wrong. Mistakes within a line are covered up and the file is parsed again, so that
 * each is reported once and none hides or causes another. `root` is null if the structure is beyond that.
 */
export function parseAndDiagnose(source: SourceText): { root: Syntax["root"]; problems: Problem[] } {
  const mistakes: SyntaxProblem[] = [];
  const finish = (root: Syntax["root"]) => ({
    root,
    problems: mistakes.map(({ offset, message, fix }) => ({ message, fix, location: source.locate(offset) })),
  });
  for (let round = 0, text = source.text; round < MOST_ROUNDS; round++) {
    const { root, faults } = parseSyntax(text, source);
    const [first] = faults;
    if (!first) return finish(root);
    const lineProblems = findLineProblems(faults, text, source);
    if (lineProblems.length === 0) {
      const tabs = new Map(faults.flatMap((fault) => findTab(fault, text) ?? []).map((tab) => [tab.offset, tab]));
      const bracket = faults.find(({ code }) => code === "UNCLOSED_BRACKET");
      mistakes.push(...(tabs.size > 0 && !bracket ? tabs.values() : [explain(first, text)]));
      break;
    }
    mistakes.push(...lineProblems);
    text = lineProblems.reduce(withStandIn, text);
  }
  return finish(null);
}
