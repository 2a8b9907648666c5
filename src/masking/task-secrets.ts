import { canonical, type Json } from "../support/json.js";
import { Phrases } from "../support/phrases.js";
import { MASK, type Secrets, SHORT } from "../support/secrets.js";
import { type Secrecy, type Source, toJson, toShownJson, type SecretTracker } from "../template/index.js";
import { type Quotable, quote } from "./sentences.js";

/** What is kept of a task once it has met a secret. */
class UsedSecrets {
  /** Every secret text that its templates had in hand, with what may be shown of it. */
  readonly shown = new Map<string, string>();
  /** Those that its notes, warnings and errors may quote. */
  readonly quotable = new Phrases<Quotable>();
  /** Command lines and their words, and the items of its loop, by their canonical JSON. */
  readonly exact = new Map<string, Json>();
}

/** The secrets that one task has used on one host. */
export class TaskSecrets implements SecretTracker {
  /** Its result may hold secrets that were not followed, so it has to be searched for all of them. */
  hasLostTrack = false;
  /** It runs a command, which may print whatever the task has in hand: its environment too. */
  sendsAll = false;
  /** The generation of secrets when the task was first looked at. */
  readonly since: number;
  #met?: UsedSecrets;

  constructor(
    private readonly secrets: Secrets,
    private readonly warnings: Set<string>,
  ) {
    this.since = secrets.generation;
  }

  get isIdle(): boolean {
    return this.secrets.isEmpty;
  }

  get generation(): number {
    return this.secrets.generation;
  }

  get quotable(): Phrases<Quotable> | undefined {
    return this.#met?.quotable;
  }

  recognise(text: string, within: "hostText" | "userText" = "userText"): Secrecy | undefined {
    const pieces: { text: string }[] = [];
    const shown = this.secrets.replace(text, within, (secret) => (pieces.push({ text: secret }), MASK));
    return pieces.length ? { shown, pieces } : undefined;
  }

  computed(text: string): void {
    this.secrets.addComputed(text);
  }

  met(text: string, { shown, pieces }: Secrecy): void {
    const met = (this.#met ??= new UsedSecrets());
    const known = met.shown.get(text);
    if (known !== shown && known !== MASK) {
      met.shown.set(text, shown);
      quote(met.quotable, text, { shown, isUsed: true });
      // A sentence may quote one item of a list, or one step of a path.
      for (const piece of shown === MASK ? [] : pieces) quote(met.quotable, piece.text, { shown: MASK, isUsed: true });
    }
    for (const { text: piece, variable, length = SHORT } of pieces) {
      if (this.sendsAll) this.secrets.addSent(piece);
      if (length >= SHORT) continue;
      this.warnings.add(
        `the value of ${variable} comes from a vault but has fewer than ${SHORT} characters, so masking hardly ` +
          "protects it. Make it longer or, if it is no secret, move it out of the vault.",
      );
    }
  }

  lostTrack(): void {
    this.hasLostTrack = true;
  }

  /** The task has given this secret to a module, whose sentences may hold it. */
  gave(text: string, about: Quotable): void {
    quote((this.#met ??= new UsedSecrets()).quotable, text, about);
  }

  shownOf(text: string): string | undefined {
    return this.#met?.shown.get(text);
  }

  /** Notes how a whole value is shown, where searching it for the task's secrets would find too much or too little. */
  showAs(value: Json, shown: Json): void {
    const { exact } = (this.#met ??= new UsedSecrets());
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
