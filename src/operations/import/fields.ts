/** The parts of a preseed, read as the servers read them: every scalar is text as it was typed. */
import { locate } from "../../source/index.js";
import { isTrue } from "../../support/booleans.js";
import { type Location, type Problem, startOf } from "../../support/errors.js";
import { formatPath, type Path } from "../../support/json.js";
import { didYouMean } from "../../support/words.js";
import { type Key, Literal, type Source, Template } from "../../template/index.js";

/** What the reading of one file has found. */
export interface Remarks {
  file: string;
  errors: Problem[];
  /** What the playbook leaves out, or needs besides. */
  warnings: Problem[];
}

/** An empty value unsets its key. */
export type Settings = Record<string, string | null>;

function textOf(value: Source | undefined): string | undefined {
  if (value === null || value === undefined) return "";
  if (value instanceof Literal || value instanceof Template) return value.text;
  return typeof value === "object" || typeof value === "function" ? undefined : String(value);
}

const isBlank = (value: Source) =>
  textOf(value) === "" || (Array.isArray(value) && !value.length) || (value instanceof Map && !value.size);

/** One mapping of a preseed. A part of the wrong shape is an error, and then counts as empty. */
export class Mapping {
  readonly #entries: Map<Key, Source>;
  readonly #asked = new Set<string>();

  constructor(
    value: Source | undefined,
    readonly path: Path,
    readonly location: Location,
    private readonly remarks: Remarks,
  ) {
    this.#entries = value instanceof Map ? value : new Map<Key, Source>();
    if (value instanceof Map || value == null) return;
    const message = `${path.length ? formatPath(path) : "a preseed"} must be a mapping`;
    remarks.errors.push({ message, fix: "Write it as key: value, with a space after each colon.", location });
  }

  static of(value: Source, remarks: Remarks): Mapping {
    return new Mapping(value, [], locate(value) ?? startOf(remarks.file), remarks);
  }

  get keys(): string[] {
    return [...this.#entries.keys()].map((key) => textOf(key) ?? "");
  }

  /** Where a part stands, or the nearest thing around it. */
  locate(at: Path, part: "key" | "value" = "value"): Location {
    let [container, location]: [Source | undefined, Location] = [this.#entries, this.location];
    for (const [index, step] of at.entries()) {
      location = locate(container ?? null, step, index === at.length - 1 ? part : "value") ?? location;
      container = container instanceof Map ? container.get(step) : undefined;
    }
    return location;
  }

  error(at: Path, message: string, fix?: string): void {
    this.remarks.errors.push({ message, fix, location: this.locate(at) });
  }

  warn(at: Path, message: string, fix?: string): void {
    this.remarks.warnings.push({ message, fix, location: this.locate(at, "key") });
  }

  text(key: string): string {
    const text = textOf(this.#get(key));
    if (text === undefined)
      this.error([key], `${this.#nameOf(key)} must be text`, "Give one value, in quotes if need be.");
    return text ?? "";
  }

  required(key: string): string {
    if (textOf(this.#get(key)) === "" && this.#entries.size)
      this.error([key], `${formatPath(this.path)} has no ${key}`, "Add it.");
    return this.text(key);
  }

  flag(key: string): boolean {
    const text = this.text(key);
    if (!/^(|true|false|yes|no|on|off)$/i.test(text))
      this.error([key], `${this.#nameOf(key)} must be true or false`, "Correct it.");
    return isTrue(text);
  }

  mapping(key: string): Mapping {
    return new Mapping(this.#get(key), [...this.path, key], this.locate([key]), this.remarks);
  }

  settings(key: string): Settings {
    const own = this.mapping(key);
    return Object.fromEntries(own.keys.map((name) => [name, own.text(name) || null]));
  }

  /** Nothing if the list is not given, which differs from an empty one. */
  texts(key: string): string[] | undefined {
    return this.#list(key)?.map((item) => {
      const text = textOf(item);
      if (!text) this.error([key], `${this.#nameOf(key)} must be a list of names`, "Correct it.");
      return text ?? "";
    });
  }

  mappings(key: string): Mapping[] {
    const items = this.#list(key) ?? [];
    return items.map((item, index) => {
      const location = locate(items, index) ?? this.location;
      const path = [...this.path, key, index];
      if (isBlank(item))
        this.remarks.errors.push({ message: `${formatPath(path)} is empty`, fix: "Remove it.", location });
      return new Mapping(item, path, location, this.remarks);
    });
  }

  /** Names every field that has a value and was not asked for. `reported` are those that a server only tells. */
  leaveOutRest(reported: string[] = []): void {
    for (const key of this.keys) {
      if (this.#asked.has(key) || reported.includes(key) || isBlank(this.#entries.get(key) ?? null)) continue;
      this.warn([key], `${this.#nameOf(key)} is left out: no module takes it`, didYouMean(key, this.#asked));
    }
  }

  #nameOf(key: string): string {
    return formatPath([...this.path, key]);
  }

  #get(key: string): Source | undefined {
    this.#asked.add(key);
    // A key such as `1` or `on` is no string to YAML.
    return this.#entries.get(key) ?? [...this.#entries].find(([other]) => textOf(other) === key)?.[1];
  }

  #list(key: string): Source[] | undefined {
    const value = this.#get(key);
    if (Array.isArray(value)) return value;
    if (value != null) this.error([key], `${this.#nameOf(key)} must be a list`, 'Start each item with "- ".');
    return undefined;
  }
}
