const PREFIX = 4;
const WORD = /[\p{L}\d]/u;

/** Whether no letter or digit touches this part of a text. */
export function standsAlone(text: string, start: number, end: number): boolean {
  return !WORD.test(text.charAt(start - 1) + text.charAt(end));
}

/** Texts to look for, each with what is known of it. A search takes no longer for there being many. */
export class Phrases<About> {
  readonly #about = new Map<string, About>();
  /** The lengths of the phrases, longest first, by how they start. */
  readonly #lengths = new Map<string, number[]>();

  /** Most places in a text are passed over by their first character. */
  readonly #initials = new Set<number>();

  get size(): number {
    return this.#about.size;
  }

  get(phrase: string): About | undefined {
    return this.#about.get(phrase);
  }

  set(phrase: string, about: About): void {
    if (!phrase) return;
    this.#about.set(phrase, about);
    this.#initials.add(phrase.charCodeAt(0));
    const prefix = phrase.length < PREFIX ? "" : phrase.slice(0, PREFIX);
    const lengths = this.#lengths.get(prefix) ?? [];
    if (lengths.includes(phrase.length)) return;
    this.#lengths.set(
      prefix,
      [...lengths, phrase.length].sort((a, b) => b - a),
    );
  }

  /** At each place, replaces the longest phrase for which `replacement` gives a text. */
  replace(text: string, replacement: (about: About, start: number, end: number) => string | undefined): string {
    if (this.size === 0) return text;
    const short = this.#lengths.get("") ?? [];
    let [result, copiedTo] = ["", 0];
    for (let at = 0; at < text.length; at++) {
      if (!this.#initials.has(text.charCodeAt(at))) continue;
      const long = this.#lengths.get(text.slice(at, at + PREFIX));
      for (const length of long ? [...long, ...short] : short) {
        const about = at + length <= text.length ? this.#about.get(text.slice(at, at + length)) : undefined;
        const shown = about === undefined ? undefined : replacement(about, at, at + length);
        if (shown === undefined) continue;
        result += text.slice(copiedTo, at) + shown;
        copiedTo = at + length;
        at = copiedTo - 1;
        break;
      }
    }
    return result + text.slice(copiedTo);
  }
}
