import { extname, join } from "node:path";
import { isProgram, parseDecrypted, parseSecretYaml, parseYaml, type YamlOptions } from "../source/index.js";
import { InputError, startOf } from "../support/errors.js";
import { listFolder, pathKind, readText, YAML_EXTENSIONS } from "../support/files.js";
import { parseAddress } from "./addresses.js";
import { IniReader } from "./ini.js";
import type { Model } from "./model.js";
import { pythonPattern } from "./patterns.js";
import { readScript } from "./script.js";
import { AnsibleSettings } from "./settings.js";
import { readYaml } from "./yaml.js";

const ALWAYS_SKIPPED = /^(?:\.|(?:host_vars|group_vars|vars_plugins)$)/;
const SKIPPED_ENDINGS = ".pyc .pyo .swp .bak ~ .rpm .md .txt .rst .orig .ini .cfg .retry".split(" ");

/** `a,b,` rather than a path. */
export function isHostList(source: string): boolean {
  return source.includes(",") && pathKind(source) === undefined;
}

function readHostList(model: Model, list: string): void {
  const entries = list.split(",").map((entry) => entry.trim());
  for (const entry of entries.filter(Boolean)) {
    const address = parseAddress(entry) ?? { name: entry };
    if (address.name.includes("[")) {
      model.warn({ message: `${entry} is one host, as a list of hosts takes no ranges`, fix: "Put it in a file." });
    }
    if (!model.hosts.has(address.name)) model.addHost(address, model.ungrouped);
  }
}

/** By content more than by name: Ansible also reads INI from `hosts.yml` and YAML from `hosts`. */
function isYaml(text: string, file: string): boolean {
  const content = text.replace(/^[ \t]*#.*/gm, "").trimStart();
  if (/^(?:---|%YAML|\{|- |[^\s=;[]\S*[^\s:]:(?:\s|$)|\w:\s)/.test(content)) return true;
  return YAML_EXTENSIONS.includes(extname(file)) && /:(?:\s|$)/.test(content) && !/^\[\S+\]/m.test(content);
}

function readFile(model: Model, file: string, options: YamlOptions): void {
  const location = startOf(file);
  if (extname(file) === ".toml") {
    const fix = "Convert it with `ansible-inventory -i FILE --list --yaml`.";
    throw new InputError({ message: "TOML inventories are not supported", fix, location });
  }
  const { vault } = options;
  parseDecrypted(readText(file), file, vault, (text, isSecret) => {
    if (/^#!.*\b(?:python[\d.]*|(?:ba|da|z)?sh|node|perl|ruby|php)\b/.test(text)) {
      const fix = `Run chmod +x ${file}.`;
      throw new InputError({ message: "this inventory is a script, but is not executable", fix, location });
    }
    model.vault = isSecret ? vault : undefined;
    if (!isYaml(text, file)) return new IniReader(model).read(text, file);
    readYaml(model, (isSecret ? parseSecretYaml : parseYaml)(text, file, options), file);
  });
}

/** The entries of a folder that are inventories; `ansible.cfg` may say which to skip. */
function sourcesIn(model: Model, folder: string): string[] {
  const settings = new AnsibleSettings();
  const listed = (name: string, variable: string) =>
    settings.list(`inventory.${name} defaults.inventory_${name}`, variable);
  const endings = listed("ignore_extensions", "ANSIBLE_INVENTORY_IGNORE");
  const patterns = listed("ignore_patterns", "ANSIBLE_INVENTORY_IGNORE_REGEX")?.map((text) => pythonPattern(text));
  const names = listFolder(folder).filter((name) => ![ALWAYS_SKIPPED, ...(patterns ?? [])].some((it) => it.test(name)));
  for (const name of endings ? [] : names.filter((each) => each.endsWith(".ini"))) {
    const message = `${join(folder, name)} is skipped, as Ansible skips .ini files in an inventory folder`;
    model.warn({ message, fix: "Drop the extension, or name the file with -i." });
  }
  return names
    .filter((name) => !(endings ?? SKIPPED_ENDINGS).some((ending) => name.endsWith(ending)))
    .map((name) => join(folder, name));
}

/** Adds what one `-i` holds: a list of hosts, a folder, a script, or an INI or YAML file. */
export async function readSource(model: Model, source: string, options: YamlOptions): Promise<void> {
  model.source = source;
  model.vault = undefined;
  if (isHostList(source)) return readHostList(model, source);
  const kind = pathKind(source);
  if (kind === undefined) {
    const fix = `Check the path. For a host of that name, add a comma: -i ${source},`;
    throw new InputError({ message: `cannot read the inventory ${source}: no such file or folder`, fix });
  }
  if (kind === "file") return isProgram(source) ? readScript(model, source, options) : readFile(model, source, options);
  for (const entry of sourcesIn(model, source)) await readSource(model, entry, options);
}
