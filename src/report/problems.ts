import { formatLocation, ignoringErrors, type Location, type Problem } from "../support/errors.js";
import { readText } from "../support/files.js";
import { getOrCreate } from "../support/maps.js";
import { isSecretKey, MASK, type Secrets } from "../support/secrets.js";
import { type Colours, printable, printableLines } from "./style.js";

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

class Excerpts {
  readonly #files = new Map<string, string[]>();

  constructor(private readonly secrets?: Secrets) {}

  /** The line, and the column within what is shown of it. None for a file that is encrypted or cannot be read. */
  of({ file, line, column }: Location): { text: string; column: number } | undefined {
    const whole = this.#linesOf(file)[line - 1];
    if (!whole?.trim()) return undefined;
    const masked = withoutSecretValues(whole).replaceAll("\t", " ");
    const text = this.secrets?.maskUserText(masked) ?? masked;
    const start = text.length > WIDTH && column > WIDTH - 30 ? column - 50 : 0;
    const shown = (start ? "…" : "") + text.slice(start, start + WIDTH) + (text.length > start + WIDTH ? "…" : "");
    return { text: printable(shown).replace(/\*{9,}\s*$/, MASK), column: column - start + (start ? 1 : 0) };
  }

  #linesOf(file: string): string[] {
    return getOrCreate(this.#files, file, () => {
      const text = ignoringErrors(() => readText(file));
      return text === undefined || text.startsWith("$ANSIBLE_VAULT") ? [] : text.split("\n");
    });
  }
}

/** Each problem as `FILE:LINE:COL: error: cause`, with the line and the fix. */
export function renderProblems(
  problems: readonly Problem[],
  severity: "error" | "warning",
  colour: Colours,
  secrets?: Secrets,
): string {
  const excerpts = new Excerpts(secrets);
  const paint = severity === "error" ? colour.red : colour.yellow;
  const clean = (text: string) => printableLines(secrets?.maskText(text) ?? text).join("\n  ");
  const blocks = problems.map(({ message, fix, location }) => {
    const place = location ? colour.bold(`${printable(formatLocation(location))}: `) : "";
    const excerpt = location && excerpts.of(location);
    const number = String(location?.line).padStart(4);
    const quoted = excerpt
      ? [
          `${colour.dim(`${number} |`)} ${excerpt.text}`,
          `${colour.dim(`${" ".repeat(number.length)} |`)} ${paint("^".padStart(excerpt.column))}`,
        ]
      : [];
    return [`${place}${paint(`${severity}:`)} ${clean(message)}`, ...quoted, ...(fix ? [`  ${clean(fix)}`] : [])].join(
      "\n",
    );
  });
  return blocks.map((block) => `${block}\n`).join("\n");
}
