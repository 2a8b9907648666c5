import { UnsafeText, VaultValue } from "../source/index.js";
import { InputError } from "../support/errors.js";
import type { Json, JsonObject } from "../support/json.js";
import { LIMITS } from "../support/limits.js";
import { MASK } from "../support/secrets.js";
import { didYouMean } from "../support/words.js";
import { type Key, Literal, SecretValue, type Source, Template } from "../template/index.js";
import type { Inventory } from "./inventory.js";

/** Names that Ansible sets itself, and so leaves out of its listing. */
const INTERNAL = new Set<Key>(
  `ansible_config_file ansible_diff_mode ansible_facts ansible_forks ansible_inventory_sources ansible_limit
   ansible_playbook_python ansible_run_tags ansible_skip_tags ansible_verbosity ansible_version group_names groups
   inventory_dir inventory_file inventory_hostname inventory_hostname_short omit playbook_dir`.split(/\s+/),
);

function sortedObject(entries: [string, Json][]): JsonObject {
  return Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)));
}

function mappingJson(entries: Iterable<[Key, Source]>): JsonObject {
  return sortedObject(Array.from(entries, ([key, value]) => [String(key), unevaluatedJson(value)]));
}

/** A value as it was written: no template is rendered and no `!vault` value decrypted. */
function unevaluatedJson(value: Source): Json {
  if (value instanceof SecretValue) return MASK;
  if (value instanceof Template) return value.secretOf === undefined ? value.text : MASK;
  if (value instanceof Literal) return value.value;
  if (value instanceof UnsafeText) return { __ansible_unsafe: value.text };
  if (value instanceof VaultValue) return { __ansible_vault: value.ciphertext };
  if (value instanceof Map) return mappingJson(value);
  if (Array.isArray(value)) return value.map(unevaluatedJson);
  if (typeof value === "bigint") return String(value);
  return typeof value === "object" ? null : value;
}

function variablesJson(inventory: Inventory, host: string): JsonObject {
  return mappingJson([...inventory.variables(host)].filter(([name]) => !INTERNAL.has(name)));
}

/** `ansible-inventory --host`; a pattern will do if it names one host. */
export function hostVariablesJson(inventory: Inventory, host: string): JsonObject {
  const [only, another] = inventory.match(host).hosts;
  if (only !== undefined && another === undefined) return variablesJson(inventory, only);
  const message = another ? `"${host}" names more than one host` : `the inventory has no host "${host}"`;
  throw new InputError({ message, fix: didYouMean(host, inventory.hosts) ?? "Name one host of the inventory." });
}

function withoutEmpty(entries: [string, JsonObject | string[]][]): [string, Json][] {
  return entries.filter(([, value]) => Object.keys(value).length > 0);
}

/** `ansible-inventory --list`. */
export function listInventory(inventory: Inventory): JsonObject {
  const groups = Array.from(inventory.groups.keys(), (name): [string, JsonObject] => {
    const { hosts, children } = inventory.members(name);
    return [name, sortedObject(withoutEmpty(Object.entries({ children, hosts: name === "all" ? [] : hosts })))];
  });
  const hostvars = sortedObject(withoutEmpty(inventory.hosts.map((host) => [host, variablesJson(inventory, host)])));
  return sortedObject([...withoutEmpty(groups), ["_meta", { hostvars }]]);
}

/** `ansible-inventory --graph`, with no line break at the end. */
export function graphInventory(inventory: Inventory, group = "all"): string {
  if (!inventory.groups.has(group)) {
    const fix = didYouMean(group, inventory.groups.keys()) ?? "Name a group, or none to see them all.";
    throw new InputError({ message: `the inventory has no group "${group}"`, fix });
  }
  const lines: string[] = [];
  let length = 0;
  const write = (text: string, depth: number) => {
    const line = depth > 0 ? `${"  |".repeat(depth)}--${text}` : text;
    lines.push(line);
    // A group is drawn again under each of its parents, which can multiply without bound.
    if ((length += line.length) <= LIMITS.textLength) return;
    throw new InputError({ message: "the graph is too large to print", fix: "Name one group, or use --list." });
  };
  const draw = (name: string, depth: number) => {
    const { hosts, children } = inventory.members(name);
    write(`@${name}:`, depth);
    for (const child of children) draw(child, depth + 1);
    if (name !== "all") for (const host of hosts) write(host, depth + 1);
  };
  draw(group, 0);
  return lines.join("\n");
}
