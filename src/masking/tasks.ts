/** What a task has said and given, as it may be shown. */
import type { Problem } from "../support/errors.js";
import { isObject, type Json, type JsonObject } from "../support/json.js";
import { type Phrases, standsAlone } from "../support/phrases.js";
import { isSecretKey, MASK } from "../support/secrets.js";
import { isOwnWord } from "./own-words.js";
import type { Provenance } from "./provenance.js";
import { isNoWord, maskQuotations, type Quotable, withoutSuggestions } from "./sentences.js";
import type { TaskSecrets } from "./task-secrets.js";

const COMMANDS = ["command", "shell"];
/** Their message is the user's. */
const MESSENGERS = ["debug", "fail", "assert"];
const OUTPUTS = ["stdout", "stderr", "stdout_lines", "stderr_lines"];
const OWN_FIELDS = ["ansible_loop_var", "ansible_index_var", "skip_reason", "skipped_reason", "rc", "attempts"];
const LONGEST_PLAIN_KEY = 7;
const IN_QUOTES = /"[^"\n]*"/g;
/** Where a sentence goes on in the words of a command, or of a server. */
const COMMAND_SAID = /(?<=exited with \d+: )[^]*/;
const SERVER_SAID = /(?<=\bcould not [^:\n]{1,200}: ).*/g;

/** Keys that are masked alike are numbered, or one entry would take the place of another. */
function withDistinctKeys(entries: [string, Json | undefined][]): JsonObject {
  const counts = new Map<string, number>();
  const distinct = entries.map(([key, value]) => {
    const count = (counts.get(key) ?? 0) + 1;
    counts.set(key, count);
    return [count > 1 ? `${key} (${count})` : key, value];
  });
  return Object.fromEntries(distinct) as JsonObject;
}

export class TaskMask {
  constructor(
    private readonly provenance: Provenance,
    private readonly own: TaskSecrets = provenance.outside,
    private readonly module = "",
  ) {
    provenance.catchUp();
  }

  /** A note, a warning or an error. `isAllBare` is for one that is not about the task's arguments. */
  sentence(text: string, isAllBare = this.module === ""): string {
    const { secrets, quotable, publicNames, rules } = this.provenance;
    let shown = secrets.maskText(text);
    if (secrets.isEmpty) return shown;
    const ownQuotations = (part: string, isBare: boolean) =>
      maskQuotations(part, this.own.quotable, { publicNames, isAllBare: isBare });
    if (COMMANDS.includes(this.module)) shown = shown.replace(COMMAND_SAID, (said) => secrets.maskHostText(said));
    if (MESSENGERS.includes(this.module)) shown = this.#searched(shown);
    shown = ownQuotations(shown, isAllBare).replace(SERVER_SAID, (said) => ownQuotations(said, true));
    shown = maskQuotations(shown, quotable, { publicNames });
    shown = this.#withoutPasswords(shown);
    if (this.module.startsWith("acl") || !this.module) shown = rules.packetsOf().maskSentence(shown);
    return withoutSuggestions(shown);
  }

  problem({ message, fix, location }: Problem): Problem {
    // Together, since a fix may suggest what is nearly the secret in the message.
    const [shown = "", shownFix] = this.sentence(fix === undefined ? message : `${message}\n\0${fix}`).split("\n\0");
    return { message: shown, fix: shownFix, location };
  }

  /** A command line, or any other text that the task's templates have made. */
  text(text: string): string {
    const exact = this.own.exactly(text);
    return typeof exact === "string" ? this.#searched(exact) : this.#traced(text);
  }

  /** A task's name, whose template has been followed already. Without one, it is that of its module. */
  name(name: string): string {
    return name === this.module ? name : this.provenance.secrets.maskUserText(name);
  }

  /** A path on the host, which may be made of a secret setting and of secret names. */
  path(path: string): string {
    const { secrets, quotable } = this.provenance;
    const anywhere = (text: string, phrases?: Phrases<Quotable>) =>
      phrases?.replace(text, ({ shown, isBare }, start, end) =>
        isBare && standsAlone(text, start, end) ? shown : undefined,
      );
    const shown = secrets.maskText(path);
    return anywhere(anywhere(shown, this.own.quotable) ?? shown, quotable) ?? shown;
  }

  /** What `register` holds. */
  result(result: Json): Json {
    if (!isObject(result)) return this.#value(result);
    // `debug` names its result after a variable, whose name may come from a template.
    const shownKey = (key: string) =>
      (this.module === "debug" && key !== "msg" && this.own.shownOf(key)) || this.provenance.secrets.maskText(key);
    return withDistinctKeys(
      Object.entries(result).map(([key, value]) => [
        shownKey(key),
        value === undefined ? value : this.#field(result, key, value),
      ]),
    );
  }

  /** A password that is written out, or is in an encrypted playbook, has no variable to be followed from. */
  #withoutPasswords(sentence: string): string {
    const { secrets, publicNames } = this.provenance;
    const without = (text: string, isSecret: (word: string) => boolean) =>
      secrets.replace(text, "userText", (word) => (isSecret(word) && !publicNames.has(word) ? MASK : word));
    return without(sentence, isNoWord).replace(IN_QUOTES, (quoted) =>
      without(quoted, (word) => quoted === `"${word}"` && !isOwnWord(word)),
    );
  }

  #field(result: JsonObject, key: string, value: Json): Json {
    const { secrets } = this.provenance;
    const isDebug = this.module === "debug" && !(result.failed === true && key === "msg");
    const exact = key === result.ansible_loop_var || key === "cmd" ? this.own.exactly(value) : undefined;
    if (exact !== undefined) return this.#value(exact, key, (text) => this.#searched(text));
    if (key === "results" && Array.isArray(value) && "msg" in result) return value.map((round) => this.result(round));
    if (isDebug && !key.startsWith("ansible_")) return this.#value(value, key);
    if (OWN_FIELDS.includes(key) || key === result.ansible_index_var) return value;
    if (OUTPUTS.includes(key)) return this.#value(value, key, (text) => secrets.maskHostText(text));
    if (key === "msg" && typeof value === "string")
      return this.sentence(this.own.shownOf(value) ?? value, !!result.unreachable);
    if (this.module !== "snapshot") return this.#value(value, key);
    return this.#value(value, key, (text) => this.provenance.shownName("snapshot", text));
  }

  #value(value: Json | undefined, key = "", mask = (text: string) => this.#traced(text)): Json {
    if (Array.isArray(value)) return value.map((item) => this.#value(item, "", mask));
    if (isObject(value)) {
      // A short key that equals a secret does so by chance.
      const isPlain = (own: string) =>
        own.length <= LONGEST_PLAIN_KEY && (isOwnWord(own) || this.own.shownOf(own) === undefined);
      const shownKey = (own: string) => (isPlain(own) ? own : mask(own));
      const parts = Object.entries(value).filter(([, part]) => part !== undefined);
      return withDistinctKeys(parts.map(([own, part]) => [shownKey(own), this.#value(part, own, mask)]));
    }
    if (typeof value === "number") return mask(String(value)) === String(value) ? value : MASK;
    if (typeof value !== "string" || !value) return value ?? null;
    // A plain variable that a playbook chooses to print is no secret, whatever it is called.
    return isSecretKey(key) && this.module !== "debug" ? MASK : mask(value);
  }

  #traced(text: string): string {
    return this.#searched(this.own.shownOf(text) ?? text);
  }

  /** Masks what no template has followed. */
  #searched(text: string): string {
    const { secrets, overheard } = this.provenance;
    if (this.own.hasLostTrack) return secrets.has(text) ? MASK : secrets.maskHostText(text);
    return overheard.maskHostText(secrets.maskUserText(text));
  }
}
