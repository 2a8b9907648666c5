import { formatLocation, ignoringErrors, type Location, type Problem } from "../support/errors.js";
import { readText } from "../support/files.js";
import { memoise } from "../support/memo.js";
import { isSecretKey, MASK, type Secrets } from "../support/secrets.js";
import { type Colours, joinParagraphs, printable, printableLines } from "./style.js";

const WIDTH = 110;
const PAIR = /([\w.-]+)(["']?\s*[:=]\s*)("(?:[^"\\]|\\.)*"?|'[^']*'?|[^\s,}{[][^,}]*)/y;

/** Hides what follows a key that looks like a secret's, even a misspelt one, keeping every column where it was. */
function withoutSecretValues(line: string): string {
  let masked = line;
  for (const { 0: key, index } of line.matchAll(/[\w.-]+/g)) {
    if (!isSecretKey(key) && !/pas+w|_pass$|secret|token/i.test(key)) continue;
    PAIR.lastIndex = index;
    const [whole = "", , , value = ""] = PAIR.exec(line) ?? [];
    const start = index + whole.length - value.length;
    masked = masked.slice(0, start) + "*".repeat(value.length) + masked.slice(start + value.length);
  }
  return masked.replace(/(?<=\/\/)[^\s/@:]+:[^\s/]+(?=@)/g, (login) => "*".repeat(login.length));
}

/** None for a file that is encrypted or cannot be read. */
function readLines(file: string): string[] {
  const text = ignoringErrors(() => readText(file));
  return text === undefined || text.startsWith("$ANSIBLE_VAULT") ? [] : text.split("\n");
}

/** The line of a location, and below it a caret at its column. */
function excerptOf(lines: string[], { line, column }: Location, secrets: Secrets) {
  const whole = lines[line - 1];
  if (!whole?.trim()) return undefined;
  const text = secrets.maskUserText(withoutSecretValues(whole).replaceAll("\t", " "));
  const start = text.length > WIDTH && column > WIDTH - 30 ? column - 50 : 0;
  const shown = (start ? "…" : "") + text.slice(start, start + WIDTH) + (text.length > start + WIDTH ? "…" : "");
  return { text: printable(shown).replace(/\*{9,}\s*$/, MASK), caret: "^".padStart(column - start + (start ? 1 : 0)) };
}

/** Each problem as `FILE:LINE:COL: error: cause`, with the line and the fix. */
export function renderProblems(
  problems: readonly Problem[],
  severity: "error" | "warning",
  colour: Colours,
  secrets: Secrets,
): string {
  const linesOf = memoise(readLines);
  const paint = severity === "error" ? colour.red : colour.yellow;
  const clean = (text: string) => printableLines(secrets.maskText(text)).join("\n  ");
  const blocks = problems.map(({ message, fix, location }) => {
    const place = location ? colour.bold(`${printable(formatLocation(location))}: `) : "";
    const excerpt = location && excerptOf(linesOf(location.file), location, secrets);
    const number = String(location?.line).padStart(4);
    const quoted = excerpt
      ? [
          `${colour.dim(`${number} |`)} ${excerpt.text}`,
          `${colour.dim(`${" ".repeat(number.length)} |`)} ${paint(excerpt.caret)}`,
        ]
      : [];
    return [`${place}${paint(`${severity}:`)} ${clean(message)}`, ...quoted, ...(fix ? [`  ${clean(fix)}`] : [])];
  });
  return joinParagraphs(blocks);
}
