/** Masks a secret where one of lxplay's sentences quotes it, and not where the sentence has the same word by itself. */
import { type Phrases, standsAlone } from "../support/phrases.js";
import { MASK, SHORT } from "../support/secrets.js";
import { isOwnWord } from "./own-words.js";

export interface Quotable {
  shown: string;
  /** The words that introduce it: its kind if it is a name, else its key. */
  nouns?: readonly string[];
  /** It may stand anywhere in a sentence, as a name or a size does. Free text is only ever quoted. */
  isBare?: boolean;
  /** The task that says the sentence has had it in hand. */
  isUsed?: boolean;
}

export interface SentenceContext {
  /** The names that the playbook also gives in clear, of any kind of object. */
  publicNames: ReadonlySet<string>;
  /** The sentence is not about a module's arguments, so any of the secrets may stand bare in it. */
  isAllBare?: boolean;
}

const CONTEXT = 80;
/** What stands between a noun and its value: `pool "x"`, `size is x`, `acl/x`. */
const AFTER_NOUN = /(?:(?: is|:)? "?|[=/])$/;
const SUGGESTION = /(?<=Did you mean "|digits alone: ")[^"]+/g;

/** Whether a secret cannot be a word or a number of lxplay's, as `hunter2` and `correct-horse` cannot. */
export function isNoWord(text: string): boolean {
  return text.length >= SHORT && /\p{L}/u.test(text) && /[^\p{L} ]/u.test(text) && !isOwnWord(text);
}

export function quote(phrases: Phrases<Quotable>, text: string, about: Quotable): void {
  const forms = [text.trim(), JSON.stringify(text).slice(1, -1), encodeURI(Buffer.from(text).toString())];
  for (const form of new Set(forms)) {
    const known = phrases.get(form);
    phrases.set(form, {
      shown: known?.shown === MASK ? MASK : about.shown.trim(),
      nouns: [...new Set([...(known?.nouns ?? []), ...(about.nouns ?? [])])],
      isBare: known?.isBare === true || about.isBare,
      isUsed: known?.isUsed === true || about.isUsed,
    });
  }
}

function isQuotation(text: string, start: number, end: number, about: Quotable, context: SentenceContext): boolean {
  const before = text.slice(Math.max(start - CONTEXT, 0), start);
  const word = text.slice(start, end);
  const after = text.slice(end, end + 2);
  if (word === text) return true;
  if (about.isUsed && !context.publicNames.has(word) && standsAlone(text, start, end)) {
    const isInPath = before.endsWith("/") || /^(\/|\.\w)/.test(after);
    const isSentence = start === 0 && after === ". ";
    if (isNoWord(word) || ((isInPath || isSentence) && !isOwnWord(word))) return true;
  }
  // Part of a key or of a longer name.
  if (!standsAlone(text, start, end) || /\w[._-]$/.test(before) || /^[._-]\w/.test(after)) return false;
  const lead = AFTER_NOUN.test(before) ? ` ${before.replace(AFTER_NOUN, "").toLowerCase()}` : "";
  if (about.nouns?.some((noun) => lead.endsWith(noun) && !/\w/.test(lead.at(-noun.length - 1) ?? ""))) return true;
  if (context.publicNames.has(word)) return false;
  const isInQuotes = /["'(]$/.test(before) && /^["')]/.test(after);
  const isLabel = (/\bitem $/.test(before) && after.startsWith(":")) || before.endsWith("': ");
  if (isInQuotes || isLabel) return true;
  if (!about.isBare && !context.isAllBare) return false;
  const isValue = /\b(is|to|not) $/.test(before) && /^([,.]|$)/.test(after);
  return !isOwnWord(word) || isValue || /[/@=]$/.test(before) || /^[/@]/.test(after);
}

export function maskQuotations(text: string, phrases: Phrases<Quotable> | undefined, context: SentenceContext): string {
  const shown = phrases?.replace(text, (about, start, end) =>
    isQuotation(text, start, end, about, context) ? about.shown : undefined,
  );
  return shown ?? text;
}

/** What is suggested in place of a secret is nearly the secret. */
export function withoutSuggestions(shown: string): string {
  return shown.includes(`${MASK}"`) || shown.includes(`"${MASK}`) ? shown.replace(SUGGESTION, MASK) : shown;
}
