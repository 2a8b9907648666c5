/** Puts a variable in the place of each value of a task that holds a secret from a vault. */
import { replaceStored, type Role, roleBelow } from "../../masking/stored.js";
import { Declarer, type Draft, Expression, type Fields } from "../../resources/export/draft.js";
import { holdsFingerprint, type Secrets } from "../../support/secrets.js";
import { splitList } from "../../support/words.js";

export interface Vaults {
  secrets: Secrets;
  /** The host's variable that holds each secret. */
  variables: ReadonlyMap<string, string>;
}

interface Position {
  /** The keys that lead here, from which a variable is named. */
  words: string[];
  key: string;
  role: Role;
}

const isFields = (draft: Draft): draft is Fields =>
  typeof draft === "object" && draft !== null && !Array.isArray(draft) && !(draft instanceof Expression);

class TaskVariables {
  /** Those without which the task would declare something else, such as a rule for every port, by their value. */
  readonly required = new Map<string, string>();

  constructor(
    private readonly declarer: Declarer,
    private readonly vaults: Vaults,
  ) {}

  replace(draft: Draft, at: Position): Draft {
    if (typeof draft === "string") return this.#text(draft, at);
    if (draft instanceof Expression) {
      const named = (literal: string, text: string) => (this.#isSecret(text, at) ? this.#required(text, at) : literal);
      return new Expression(draft.text.replace(/'([^']*)'/g, named));
    }
    if (Array.isArray(draft))
      return draft.map((item, index) => this.replace(item, { ...at, words: [...at.words, String(index)] }));
    if (!isFields(draft)) return draft;
    const name = at.role === "field" ? (draft.name ?? draft.volume) : undefined;
    const words = typeof name === "string" ? [...at.words, name] : at.words;
    const entries = Object.entries(draft).map(([key, part]) => {
      const below = { words: key === "config" ? words : [...words, key], key, role: roleBelow(key, at.role) };
      return [key, this.replace(part, below)];
    });
    return Object.fromEntries(entries) as Fields;
  }

  #isSecret(text: string, { key, role }: Position): boolean {
    return holdsFingerprint(text) || replaceStored({ key, role, text }, this.vaults.secrets, () => "") !== text;
  }

  #text(text: string, given: Position): Draft {
    const at: Position = given.key === "path" ? { ...given, role: "setting" } : given;
    if (!this.#isSecret(text, at)) return text;
    // What is omitted is left alone, except in a rule, where it would match everything.
    if (at.role === "setting" || (at.role === "field" && at.key === "description"))
      return new Expression(`{{ ${this.#variable(at)} | default(omit) }}`);
    const items = at.role === "rule" && at.key !== "description" ? splitList(text) : [text];
    const shown = items.map((item) => (this.#isSecret(item, at) ? `{{ ${this.#required(item, at)} }}` : item));
    return new Expression(shown.join(","));
  }

  #variable({ words }: Position): string {
    return this.declarer.variable(words, words.join(" "));
  }

  #required(secret: string, at: Position): string {
    const name = this.vaults.variables.get(secret) ?? this.required.get(secret);
    if (name !== undefined) return name;
    const own = this.declarer.variable(at.words, `${at.words.join(" ")}; without it, its task is skipped`);
    this.required.set(secret, own);
    return own;
  }
}

export function withVariables(task: Fields, declarer: Declarer, vaults: Vaults): Fields {
  const variables = new TaskVariables(declarer, vaults);
  const shown = variables.replace(task, { words: [], key: "", role: "field" }) as Fields;
  const guards = [...variables.required.values()].map((name) => new Expression(`${name} is defined`));
  return guards.length ? { ...shown, when: [...guards, ...(shown.when ? [shown.when] : [])] } : shown;
}
