import { existsSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { InputError, type Location } from "../support/errors.js";
import { expandUser, pathKind, readText } from "../support/files.js";

export interface Setting {
  /** The key in the file, or the environment variable. */
  name: string;
  value: string;
  /** None for an environment variable. */
  location?: Location;
}

const WRITABLE_BY_ALL = 0o002;

/** `~` and `$VARIABLE` are expanded; a relative path starts at `base`. */
export function expandPath(path: string, base = "."): string {
  const expanded = path
    .replace("{{CWD}}", () => process.cwd())
    .replace(/\$(?:\{(\w+)\}|(\w+))/g, (whole, a?: string, b?: string) => process.env[a ?? b ?? ""] ?? whole);
  return resolve(base, expandUser(expanded));
}

/** Where the relative paths of a setting start. */
export function baseOf({ location }: Setting): string {
  return location ? dirname(location.file) : ".";
}

/** Python's configparser, as Ansible sets it up. The keys of the result are `section.key`. */
function parseConfig(text: string, file: string): Map<string, Setting> {
  const settings = new Map<string, Setting>();
  let section: string | undefined;
  let last: Required<Setting> | undefined;
  for (const [index, raw] of text.split("\n").entries()) {
    const line = raw.replace(/(?<!\S);.*/, "").trim();
    if (line === "" || line.startsWith("#")) continue;
    const location = { file, line: index + 1, column: raw.search(/\S/) + 1 };
    const header = /^\[([^\]]+)\]/.exec(line)?.[1];
    const split = line.search(/[=:]/);
    if (last && location.column > last.location.column) last.value = `${last.value}\n${line}`.trim();
    else if (header !== undefined) [section, last] = [header, undefined];
    else if (section !== undefined && split > 0) {
      const name = line.slice(0, split).trim().toLowerCase();
      last = { name, value: line.slice(split + 1).trim(), location };
      settings.set(`${section}.${name}`, last);
    } else {
      const fix = "Write each setting as name = value, below a header such as [defaults].";
      throw new InputError({ message: "this line is no setting of a section", fix, location });
    }
  }
  return settings;
}

/** The first `ansible.cfg` in Ansible's order of search, under the environment's `ANSIBLE_*` variables. */
export class AnsibleSettings {
  readonly warnings: string[] = [];
  readonly #fromFile: Map<string, Setting>;

  constructor() {
    const file = this.#find();
    this.#fromFile = file === undefined ? new Map<string, Setting>() : parseConfig(readText(file), file);
  }

  /** `keys` (`section.key`) and `variables` each hold the setting's spellings, parted by spaces, strongest first. */
  get(keys: string, variables: string): Setting | undefined {
    const name = variables.split(" ").find((variable) => process.env[variable]);
    if (name !== undefined) return { name, value: process.env[name] ?? "" };
    const found = keys
      .split(" ")
      .map((key) => this.#fromFile.get(key))
      .find((setting) => setting?.value);
    return found && { ...found, value: found.value.replace(/^(["'])([^"']*)\1$/, "$2") };
  }

  list(keys: string, variables: string): string[] | undefined {
    return this.get(keys, variables)
      ?.value.split(",")
      .map((item) => item.trim().replace(/^(["'])(.*)\1$/, "$2"))
      .filter(Boolean);
  }

  #find(): string | undefined {
    const named = process.env.ANSIBLE_CONFIG && expandPath(process.env.ANSIBLE_CONFIG);
    const chosen = named && pathKind(named) === "folder" ? join(named, "ansible.cfg") : named;
    if (chosen && existsSync(chosen)) return chosen;
    if (existsSync("ansible.cfg")) {
      if (!(statSync(".").mode & WRITABLE_BY_ALL)) return "ansible.cfg";
      // Anyone could have put it there, and it can name programs to run.
      this.warnings.push(
        "ansible.cfg is ignored, as anyone may write to this folder. Name it in ANSIBLE_CONFIG to use it.",
      );
    }
    return [join(homedir(), ".ansible.cfg"), "/etc/ansible/ansible.cfg"].find((file) => existsSync(file));
  }
}
