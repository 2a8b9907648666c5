import { TaskError } from "../../support/errors.js";
import { shellWords } from "../../support/shell-words.js";
import { shellQuote } from "../../support/words.js";

export function splitWords(line: string): string[] {
  const refuse = () => new TaskError("the command has a quote that is not closed", { fix: "Close it, or use argv." });
  return shellWords(line, refuse).map((word) => word.text);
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
