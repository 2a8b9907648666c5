import { TaskError } from "../../support/errors.js";
import { shellQuote } from "../../support/words.js";

const WORD = /(?:[^\s'"\\]|\\[^]|'[^']*'|"(?:[^"\\]|\\[^])*")+|(\S)/g;
const PART = /\\([^])|'([^']*)'|"((?:[^"\\]|\\[^])*)"/g;

/** Splits a line into words as Python's shlex does: quotes and backslashes count, and nothing is expanded. */
export function splitWords(line: string): string[] {
  return [...line.matchAll(WORD)].map(([word, stray]) => {
    if (stray) throw new TaskError("the command has a quote that is not closed", { fix: "Close it, or use argv." });
    return word.replace(
      PART,
      (_, escaped?: string, single?: string, double?: string) =>
        escaped ?? single ?? double?.replace(/\\(["\\])/g, "$1") ?? "",
    );
  });
}

/** One word in which, as in Ansible, a leading `~` and variables that are set are expanded, and nothing else. */
export function expandingWord(word: string, { glob = false } = {}): string {
  const parts = word.split(glob ? /(^~(?=\/|$)|\$\w+|\$\{\w+\}|[*?]|\[!?[\w.-]+\])/ : /(^~(?=\/|$)|\$\w+|\$\{\w+\})/);
  const quoted = parts.map((part, index) => {
    if (index % 2 === 0) return part && shellQuote(part);
    if (part === "~") return '"$HOME"';
    if (!part.startsWith("$")) return part;
    const name = part.replace(/\W/g, "");
    return /^\d/.test(name) ? shellQuote(part) : `"\${${name}-${part.replace(/[$}]/g, "\\$&")}}"`;
  });
  return quoted.join("") || "''";
}
