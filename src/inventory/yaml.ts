import { locate } from "../source/index.js";
import { InputError, type Location, startOf } from "../support/errors.js";
import { didYouMean } from "../support/words.js";
import { type Key, type Source, Template } from "../template/index.js";
import type { Group, Model, Variables } from "./model.js";
import { Problems } from "./problems.js";

const SECTIONS = ["hosts", "children", "vars"];

function nameOf(key: Key, what: "host" | "group", location?: Location): string {
  if (typeof key === "string" && key !== "") return key;
  const message = `a ${what}'s name must be text, and YAML reads this one as ${key === "" ? "empty" : String(key)}`;
  throw new InputError({ message, fix: "Put the name in quotes.", location });
}

class YamlReader {
  readonly problems = new Problems();

  constructor(private readonly model: Model) {}

  groups(entries: Variables, parent?: Group): void {
    for (const [key, body] of entries) {
      const location = locate(entries, key, "key");
      this.problems.attempt(() => {
        const group = this.#group(nameOf(key, "group", location), body, location);
        if (parent && group) this.model.addChild(parent, group, location);
      });
    }
  }

  #group(name: string, body: Source, location?: Location): Group | undefined {
    if (body !== null && !(body instanceof Map)) {
      const fix = "A group holds hosts:, children: and vars:.";
      this.model.warn({ message: `${name} is not a group, and is skipped`, fix, location });
      return this.model.groups.get(name);
    }
    const group = this.model.group(name);
    for (const key of body?.keys() ?? []) this.problems.attempt(() => this.#section(group, body as Variables, key));
    return group;
  }

  #section(group: Group, body: Variables, key: Key): void {
    const location = locate(body, key, "key");
    const section = String(key);
    if (!SECTIONS.includes(section)) {
      const fix = didYouMean(section, SECTIONS) ?? "Put it under hosts:, children: or vars:.";
      return this.model.warn({ message: `${section} in the group ${group.name} is skipped`, fix, location });
    }
    const entries = this.#entries(body, section);
    if (section === "children") return this.groups(entries, group);
    for (const [name, value] of entries) {
      if (section === "vars") this.model.setVariable(group.name, name, value, locate(entries, name));
      else this.problems.attempt(() => this.#host(group, name, value, locate(entries, name, "key") ?? location));
    }
  }

  /** A single name may stand in place of the mapping. */
  #entries(body: Variables, section: string): Variables {
    const value = body.get(section) ?? new Map<Key, Source>();
    if (value instanceof Map) return value;
    const name = value instanceof Template ? value.text : value;
    if (typeof name === "string" && !/\s/.test(name)) return new Map([[name, null]]);
    const location = locate(body, section);
    if (typeof name === "string") {
      const message = `${section} holds several words as one name`;
      throw new InputError({ message, fix: "End each name with a colon.", location });
    }
    const message = `${section} must be a mapping${Array.isArray(value) ? ", not a list" : ""}`;
    const fix = "Write each name on its own line, with a colon after it and no dash before it.";
    throw new InputError({ message, fix, location });
  }

  #host(group: Group, key: Key, variables: Source, location?: Location): void {
    const entry = nameOf(key, "host", location);
    const isEmpty = !variables || (Array.isArray(variables) && variables.length === 0);
    if (!isEmpty && !(variables instanceof Map)) {
      const fix = "Write them below it, each as name: value, such as ansible_host: 192.0.2.1.";
      throw new InputError({ message: `the variables of the host "${entry}" must be a mapping`, fix, location });
    }
    this.model.addEntry(entry, variables instanceof Map ? variables : [], group, location);
  }
}

export function readYaml(model: Model, data: Source, file: string): void {
  if (data === null) return;
  if (!(data instanceof Map)) {
    const fix = "Start with a group's name, such as all:, and put hosts: below it.";
    const location = locate(data) ?? startOf(file);
    throw new InputError({ message: "a YAML inventory must be a mapping of groups", fix, location });
  }
  const plugin = data.get("plugin");
  if (typeof plugin === "string") {
    throw new InputError({
      message: `inventory plugins are not supported, and this file asks for "${plugin}"`,
      fix: "Save the result of `ansible-inventory --list --yaml`, or use a script that runs `ansible-inventory --list`.",
      location: locate(data, "plugin"),
    });
  }
  const reader = new YamlReader(model);
  reader.groups(data);
  reader.problems.throwAny();
}
