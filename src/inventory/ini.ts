import { InputError, type Location } from "../support/errors.js";
import { getOrCreate } from "../support/maps.js";
import { shellWords } from "../support/shell-words.js";
import { didYouMean } from "../support/words.js";
import type { Source } from "../template/index.js";
import type { Group, Model } from "./model.js";
import { Problems } from "./problems.js";
import { iniValue } from "./python-literal.js";

const SECTION = /^\[([^:\]\s]+)(?::(\w+))?\]\s*(?:#.*)?$/;
const GROUP_NAME = /^([^:\]\s]+)\s*(?:#.*)?$/;
const KINDS = ["hosts", "vars", "children"];

/** A group that is used before its own section. */
interface UndefinedGroup {
  location: Location;
  /** None if the use is a `[name:vars]` section. */
  parents: [Group, Location][];
}

/** The error for a quote or a backslash that is left open. */
function unclosed(sign: string, location: Location): InputError {
  const [message, fix] =
    sign === "\\"
      ? ["a host's line cannot go on after a backslash", "Keep it on one line."]
      : ["this quote is never closed", `End the value with ${sign}.`];
  return new InputError({ message, fix, location });
}

const shifted = (location: Location, columns: number) => ({ ...location, column: location.column + columns });

export class IniReader {
  readonly #pending = new Map<string, UndefinedGroup>();
  /** No section after a bad header, whose lines would only cause more errors. */
  #section?: { group: Group; kind: string };

  constructor(private readonly model: Model) {
    this.#section = { group: model.ungrouped, kind: "hosts" };
  }

  read(text: string, file: string): void {
    const problems = new Problems();
    for (const [index, raw] of text.split("\n").entries()) {
      const line = raw.trim();
      if (line === "" || line.startsWith("#") || line.startsWith(";")) continue;
      problems.attempt(() => this.#line(line, { file, line: index + 1, column: raw.search(/\S/) + 1 }));
    }
    problems.throwAny();
    for (const [name, { location, parents }] of this.#pending) {
      const use = parents.length > 0 ? "is listed as a child" : "has a :vars section";
      const fix = didYouMean(name, this.model.groups.keys()) ?? `Add a [${name}] section; it may be empty.`;
      problems.add({ message: `the group "${name}" ${use} but is never defined`, fix, location });
    }
    problems.throwAny();
  }

  #line(line: string, location: Location): void {
    // A host's line may start with a bracket too: `[a:c].example.com`, `[::1]:22`.
    if (SECTION.test(line) || /^\[(?:.*\]|[^\]]*|[^:\]]*\]\s+;.*)$/.test(line)) return this.#header(line, location);
    if (!this.#section) return;
    const { group, kind } = this.#section;
    if (kind === "hosts") this.#hostLine(line, group, location);
    else if (kind === "vars") this.#variableLine(line, group, location);
    else this.#childLine(line, group, location);
  }

  #header(line: string, location: Location): void {
    this.#section = undefined;
    const [, name, kind = "hosts"] = SECTION.exec(line) ?? [];
    if (name === undefined || !KINDS.includes(kind)) {
      const fix = didYouMean(kind, KINDS) ?? "Write [name], [name:vars] or [name:children], with no spaces.";
      throw new InputError({ message: "this is not a valid section header", fix, location });
    }
    const pending = this.#pending.get(name);
    if (kind === "vars" && !pending && !this.model.groups.has(name)) this.#pending.set(name, { location, parents: [] });
    const group = this.model.group(name);
    this.#section = { group, kind };
    if (kind === "vars") return;
    for (const [parent, place] of pending?.parents ?? []) this.model.addChild(parent, group, place);
    this.#pending.delete(name);
  }

  /** The word is not quoted in the error, since it may be the second half of a password. */
  #assignment(text: string, location: Location): [string, Source] {
    const equals = text.indexOf("=");
    if (equals < 0) {
      const fix = text.startsWith(";")
        ? "Start a comment on a host's line with #."
        : "Put quotes around a value that holds spaces, and no spaces around the =.";
      throw new InputError({ message: "expected key=value after the host's name", fix, location });
    }
    return [text.slice(0, equals), iniValue(text.slice(equals + 1), shifted(location, equals + 1))];
  }

  #hostLine(line: string, group: Group, location: Location): void {
    const refuse = (offset: number) => unclosed(line.charAt(offset), shifted(location, offset));
    const [first, ...rest] = shellWords(line, refuse, { comments: true });
    const entry = first?.text ?? "";
    if (entry === "---" || (entry.endsWith(":") && !entry.endsWith("::"))) {
      const fix = "Put a port after a colon, as in web:2222; or write the whole file as YAML.";
      throw new InputError({ message: "this looks like YAML, but the file starts as an INI inventory", fix, location });
    }
    if (entry.includes("=")) {
      const fix = "Put it after a host's name, or in a [group:vars] section.";
      this.model.warn({ message: "this looks like a variable, but is read as a host's name", fix, location });
    }
    const variables = rest.map(({ text, offset }) => this.#assignment(text, shifted(location, offset)));
    this.model.addEntry(entry, variables, group, location);
  }

  #variableLine(line: string, group: Group, location: Location): void {
    const equals = line.indexOf("=");
    if (equals < 0) {
      const fix = "Write name=value here; hosts belong in the group's own section.";
      throw new InputError({ message: "expected key=value in a :vars section", fix, location });
    }
    const text = line.slice(equals + 1).trim();
    const place = shifted(location, line.length - text.length);
    const value = iniValue(text, place);
    if (value === text && /\s[#;]\s/.test(text)) {
      const message = "what looks like a comment here is part of the value, as in Ansible";
      this.model.warn({ message, fix: "Move it to a line of its own, or quote the value.", location: place });
    }
    this.model.setVariable(group.name, line.slice(0, equals).trim(), value, place);
  }

  #childLine(line: string, parent: Group, location: Location): void {
    const name = GROUP_NAME.exec(line)?.[1];
    if (name === undefined) {
      const fix = "Write one group a line; hosts and variables belong in other sections.";
      throw new InputError({ message: "expected a group's name in a :children section", fix, location });
    }
    const child = this.model.groups.get(name);
    if (child) return this.model.addChild(parent, child, location);
    getOrCreate(this.#pending, name, () => ({ location, parents: [] })).parents.push([parent, location]);
  }
}
