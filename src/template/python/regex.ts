/** Regular expressions in Python's syntax. */
import { messageOf } from "../../support/errors.js";
import { memoise } from "../../support/memo.js";
import { allowText, spend, STEPS_A_PIECE } from "../budget.js";
import { fail } from "../errors.js";

const WORD = "\\p{L}\\p{N}_";

const OUTSIDE_SETS: Record<string, string> = {
  "\\A": "(?<![^])",
  "\\Z": "(?![^])",
  "\\w": `[${WORD}]`,
  "\\W": `[^${WORD}]`,
  "(?P<": "(?<",
  "{": "\\{",
  "}": "\\}",
  "]": "\\]",
};

const TOKEN = /\\[^]|\[\^?\]?(?:\\[^]|[^\]\\])*\]|\(\?P<|\(\?P=\w+\)|\(\?#[^)]*\)|\{(?:\d+,?\d*|,\d*)\}|[^]/gu;

/** JavaScript refuses an escape that is not needed, such as `\-` or `\:`. */
function translateEscape(escape: string): string {
  return /[\p{L}\d]/u.test(escape) ? escape : `\\u{${escape.codePointAt(1)?.toString(16)}}`;
}

function translateSet(set: string): string {
  return set
    .replace(/^(\[\^?)\]/, "$1\\]")
    .replace(/(\\[wds])-(?!\]$)|\\[^]/gu, (all, before?: string) => (before ? `${before}\\-` : all))
    .replace(/\\[^]/gu, (escape) => (escape === "\\w" ? WORD : translateEscape(escape)));
}

function translateToken(token: string, flags: string): string {
  if (token === ".") return flags.includes("s") ? "[^]" : "[^\\n]";
  if (token === "^") return flags.includes("m") ? "(?<![^\\n])" : "^";
  if (token === "$") return flags.includes("m") ? "(?![^\\n])" : "(?=\\n?$)";
  if (token.startsWith("(?P=")) return `\\k<${token.slice(4, -1)}>`;
  if (token.startsWith("(?#")) return "";
  if (token.startsWith("{,")) return `{0${token.slice(1)}`;
  if (token.startsWith("[")) return translateSet(token);
  return OUTSIDE_SETS[token] ?? (token.startsWith("\\") ? translateEscape(token) : token);
}

function translate(pattern: string, flags: string): string {
  let inComment = false;
  return pattern.replace(TOKEN, (token) => {
    if (flags.includes("x")) {
      inComment = token === "#" || (inComment && token !== "\n");
      if (inComment || token.trim() === "") return "";
    }
    return translateToken(token, flags);
  });
}

/** A global expression, for use with `matchAll` and `replace`. `given` are Python's flags: i, m, s and x. */
export const compileRegex = memoise((pattern: string, given: string): RegExp => {
  const [lead = "", inline = ""] = /^\(\?([aimsux]+)\)/.exec(pattern) ?? [];
  const flags = given + inline;
  try {
    return new RegExp(translate(pattern.slice(lead.length), flags), flags.includes("i") ? "giu" : "gu");
  } catch (error) {
    const cause = messageOf(error).split(": ").at(-1)?.toLowerCase();
    const fix = "Put \\ before a character meant as it is.";
    return fail(`"${pattern}" is not a supported regular expression: ${cause}`, fix);
  }
});

export function firstMatch(text: string, regex: RegExp): RegExpExecArray | undefined {
  const match = regex.exec(text);
  regex.lastIndex = 0;
  return match ?? undefined;
}

/** A group by number or name; undefined if it took no part in the match. */
export function groupOf(match: RegExpExecArray, reference: string): string | undefined {
  if (/^\d+$/.test(reference) && Number(reference) < match.length) return match[Number(reference)];
  if (match.groups && reference in match.groups) return match.groups[reference];
  return fail(`the regular expression has no group ${reference}`, "Count its brackets.");
}

const REPLACEMENT_ESCAPES: Record<string, string> = { n: "\n", t: "\t", r: "\r", "\\": "\\" };

/** Python's re.sub(). A `count` of 0 means every match. */
export function substitute(text: string, regex: RegExp, replacement: string, count: number): string {
  let [result, end, done] = ["", 0, 0];
  for (const match of text.matchAll(regex)) {
    const expanded = replacement.replace(
      /\\(?:([1-9]\d?)|g<(\w+)>|([^]))/g,
      (all, number?: string, name?: string, other?: string) =>
        other ? (REPLACEMENT_ESCAPES[other] ?? all) : (groupOf(match, number ?? name ?? "") ?? ""),
    );
    result += text.slice(end, match.index) + expanded;
    allowText(result.length, expanded.length);
    spend(2 * STEPS_A_PIECE);
    end = match.index + match[0].length;
    if (++done === count) break;
  }
  return result + text.slice(end);
}

/** Python's re.escape(). */
export function escapeRegex(text: string): string {
  return text.replace(/[()[\]{}?*+\-|^$\\.&~# \t\n\r\v\f]/g, "\\$&");
}
