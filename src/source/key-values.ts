import { InputError, type Location } from "../support/errors.js";
import { decodeEscapes, type Key, type Source, templateOrText } from "../template/index.js";

interface Word {
  start: number;
  end: number;
  /** The quote or tag that runs on to the end of the text. */
  unclosed?: string;
}

const TAG_ENDS: Record<string, string> = { "{{": "}}", "{%": "%}", "{#": "#}" };
/** Those of Python's backslash escapes that Ansible decodes here. */
const ESCAPE = /\\(?:U[\da-fA-F]{8}|u[\da-fA-F]{4}|x[\da-fA-F]{2}|[\\'"abfnrtv])/g;

/** A word ends at a space or a line break that is outside quotes and Jinja tags. */
function readWord(text: string, start: number): Word {
  let quote: string | undefined;
  let at = start;
  for (; at < text.length; at++) {
    const character = text.charAt(at);
    const tagEnd = character === "{" ? TAG_ENDS[text.slice(at, at + 2)] : undefined;
    if (tagEnd) {
      const end = text.indexOf(tagEnd, at + 2);
      if (end < 0) return { start, end: text.length, unclosed: text.slice(at, at + 2) };
      at = end + 1;
    } else if (character === "\\" && /["'\\]/.test(text.charAt(at + 1))) at++;
    else if (character === quote) quote = undefined;
    else if (quote) continue;
    else if (character === '"' || character === "'") quote = character;
    else if (character === " " || character === "\n") break;
  }
  return { start, end: at, unclosed: quote };
}

function* wordsOf(text: string): Generator<Word> {
  for (let at = 0; at < text.length; at++) {
    if (text[at] === " " || text[at] === "\n") continue;
    const word = readWord(text, at);
    yield word;
    at = word.end;
  }
}

function unquote(text: string): string {
  return /^(["']).*\1$/s.test(text) ? text.slice(1, -1) : text;
}

/**
 * Ansible's `k=v` shorthand. Words that are no pair, or whose key is not in `only`, make up `freeForm`,
 * with their spacing intact.
 */
export function parseKeyValues(
  text: string,
  location: Location | undefined,
  only?: string[],
): { pairs: Map<Key, Source>; freeForm: string } {
  const pairs = new Map<Key, Source>();
  let freeForm = "";
  let copiedTo = 0;
  for (const { start, end, unclosed } of wordsOf(text)) {
    const word = text.slice(start, end);
    // An apostrophe in a script's comment is harmless, unless it hides one of the options.
    if (unclosed && (!only || only.some((key) => word.includes(`${key}=`)))) {
      const message = `a ${unclosed} in these key=value arguments is never closed`;
      throw new InputError({ message, fix: "Close it, or write the arguments as a mapping.", location });
    }
    const key = /^([^\s=\\"'{]+)=/.exec(word)?.[1];
    if (key !== undefined && (!only || only.includes(key))) {
      pairs.set(key, templateOrText(unquote(word.slice(key.length + 1)).replace(ESCAPE, decodeEscapes), location));
      freeForm += text.slice(copiedTo, start).replace(/ $/, "");
      copiedTo = end;
    } else if (word === "\\" && text[end] === "\n") {
      freeForm += text.slice(copiedTo, start);
      copiedTo = end + 1;
    }
  }
  freeForm += text.slice(copiedTo);
  return { pairs, freeForm: pairs.size > 0 ? freeForm.trim() : freeForm };
}
