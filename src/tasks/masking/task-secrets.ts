import { canonical, type Json } from "../../support/json.js";
import { Phrases } from "../../support/phrases.js";
import { MASK, type Secrets, SHORT } from "../../support/secrets.js";
import { type Secrecy, type Source, toJson, toShownJson, type Witness } from "../../template/index.js";
import { type Quotable, quote } from "./sentences.js";

/** What is kept of a task once it has met a secret. */
class Met {
  /** Every secret text that its templates had in hand, with what may be shown of it. */
  readonly shown = new Map<string, string>();
  /** Those that its notes, warnings and errors may quote. */
  readonly quotable = new Phrases<Quotable>();
  /** Command lines and their words, and the items of its loop, by their canonical JSON. */
  readonly exact = new Map<string, Json>();
}

/** The secrets that one task has used on one host. */
export class TaskSecrets implements Witness {
  #met?: Met;

  constructor(
    private readonly secrets: Secrets,
    private readonly warnings: Set<string>,
  ) {}

  get isIdle(): boolean {
    return this.secrets.isEmpty;
  }

  get generation(): number {
    return this.secrets.generation;
  }

  get quotable(): Phrases<Quotable> | undefined {
    return this.#met?.quotable;
  }

  recognise(text: string): Secrecy | undefined {
    const pieces: { text: string }[] = [];
    const shown = this.secrets.replace(text, "userText", (secret) => (pieces.push({ text: secret }), MASK));
    return pieces.length ? { shown, pieces } : undefined;
  }

  computed(text: string): void {
    this.secrets.addComputed(text);
  }

  met(text: string, { shown, pieces }: Secrecy): void {
    const met = (this.#met ??= new Met());
    const known = met.shown.get(text);
    if (known !== shown && known !== MASK) {
      met.shown.set(text, shown);
      quote(met.quotable, text, { shown });
    }
    for (const { variable, length = SHORT } of pieces) {
      if (length >= SHORT) continue;
      this.warnings.add(
        `the value of ${variable} comes from a vault but has fewer than ${SHORT} characters, so masking hardly ` +
          "protects it. Make it longer or, if it is no secret, move it out of the vault.",
      );
    }
  }

  /** The task has given this secret to a module, whose sentences may hold it. */
  gave(text: string, about: Quotable): void {
    quote((this.#met ??= new Met()).quotable, text, about);
  }

  shownOf(text: string): string | undefined {
    return this.#met?.shown.get(text);
  }

  /** Notes how a whole value is shown, where searching it for the task's secrets would find too much or too little. */
  showAs(value: Json, shown: Json): void {
    const { exact } = (this.#met ??= new Met());
    const key = canonical(value);
    if (!exact.has(key) || canonical(shown) !== key) exact.set(key, shown);
  }

  exactly(value: Json): Json | undefined {
    return this.#met?.exact.size ? this.#met.exact.get(canonical(value)) : undefined;
  }

  loopsOver(items: Source[]): void {
    if (!this.isIdle) for (const item of items) this.showAs(toJson(item), toShownJson(item));
  }
}
