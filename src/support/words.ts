/** `a`, `a and b`, `a, b and c`. */
export function listWords(words: readonly string[], joiner: "and" | "or" = "and"): string {
  return words.length < 2 ? words.join("") : `${words.slice(0, -1).join(", ")} ${joiner} ${words.at(-1)}`;
}

const MOST_LISTED = 8;

/** `a, b, c and 4 more`, each once. A list that is short enough to be whole is put by `join`. */
export function listSome(items: readonly string[], join: (all: string[]) => string = listWords): string {
  const all = [...new Set(items)];
  const rest = all.length - MOST_LISTED;
  return rest > 1 ? listWords([...all.slice(0, MOST_LISTED), `${rest} more`]) : join(all);
}

/** `1 volume`, `2 volumes`. */
export function count(amount: number, noun: string, plural = `${noun}s`): string {
  return `${amount} ${amount === 1 ? noun : plural}`;
}

/** Edits needed to turn one word into the other; swapping neighbours counts as one. */
function distance(a: string, b: string): number {
  let older: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? (older[j - 2] ?? Infinity) + 1 : Infinity;
      const replaced = (previous[j - 1] ?? 0) + (a[i - 1] === b[j - 1] ? 0 : 1);
      row.push(Math.min((previous[j] ?? 0) + 1, (row[j - 1] ?? 0) + 1, replaced, swapped));
    }
    [older, previous] = [previous, row];
  }
  return previous[b.length] ?? 0;
}

/** The candidate that `word` is most likely a misspelling of. */
export function closest(word: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined;
  let bound = Math.min(3, Math.max(1, Math.floor(word.length / 3))) + 1;
  for (const candidate of candidates) {
    if (candidate === word || Math.abs(candidate.length - word.length) >= bound) continue;
    const edits = distance(word.toLowerCase(), candidate.toLowerCase());
    if (edits < bound) [best, bound] = [candidate, edits];
  }
  return best;
}

/** `Did you mean "name"?`, when a candidate is near enough. */
export function didYouMean(word: string, candidates: Iterable<string>): string | undefined {
  const match = closest(word, candidates);
  return match === undefined ? undefined : `Did you mean "${match}"?`;
}

/** One word for a POSIX shell. */
export function shellQuote(word: string): string {
  return /^[\w@%+:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** The items of a comma list, trimmed as the server trims them. An empty item stays, so that it can be refused. */
export function splitList(text: string | undefined): string[] {
  return text?.trim() ? text.split(",").map((item) => item.trim()) : [];
}

/** Ansible's built-in modules, keywords, filters and connections may be written with their collection. */
export function withoutCollection(name: string): string {
  return name.replace(/^ansible\.(builtin|legacy)\./, "");
}

export const unicodeEscape = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** Every byte of a text as `%XX`. */
export const percentEscape = (text: string) => Buffer.from(text).toString("hex").toUpperCase().replace(/../g, "%$&");
