import { dirname, resolve } from "node:path";
import type { Vault, YamlOptions } from "../source/index.js";
import { pathKind } from "../support/files.js";
import { getOrCreate } from "../support/maps.js";
import { type Group, groupsOf, type Host, hostsOf, Model, type Variables } from "./model.js";
import { type PatternMatch, matchPattern } from "./patterns.js";
import { Problems } from "./problems.js";
import { isHostList, readSource } from "./sources.js";
import { type VariableFolder, VariableFiles } from "./variable-files.js";

const LOCAL_NAMES = ["localhost", "127.0.0.1", "::1"];

const namesOf = (items: Iterable<{ name: string }>) => Array.from(items, ({ name }) => name);

/** Children beat their parents; between equals, `ansible_group_priority` decides, then the alphabet. */
function weakestFirst(a: Group, b: Group): number {
  return (a.depth ?? 0) - (b.depth ?? 0) || a.priority - b.priority || (a.name < b.name ? -1 : 1);
}

function originOf({ source }: Host): Variables {
  if (source === undefined) return new Map();
  const isList = isHostList(source);
  return new Map([
    ["inventory_file", isList ? source : resolve(source)],
    ["inventory_dir", isList ? null : dirname(resolve(source))],
  ]);
}

export class Inventory {
  /** In the order of the group `all`. */
  readonly hosts: string[];
  /** Ansible's `groups`: every group, `all` and `ungrouped` too, with its descendants' hosts. */
  readonly groups: Map<string, string[]>;
  readonly warnings: string[];
  readonly #merged = new Map<string, Variables>();

  /** `folders` may hold `group_vars` and `host_vars`, weakest first. */
  constructor(
    private readonly model: Model,
    private readonly files: VariableFiles,
    private readonly folders: string[],
  ) {
    this.groups = new Map(Array.from(model.groups, ([name, group]) => [name, hostsOf(group)]));
    this.hosts = hostsOf(model.all);
    this.warnings = model.warnings;
  }

  /** What a group lists itself. */
  members(name: string): { hosts: string[]; children: string[] } {
    const group = this.model.groups.get(name);
    return { hosts: namesOf(group?.hosts ?? []), children: namesOf(group?.children ?? []) };
  }

  /** Ansible's `group_names`: sorted, without `all`. */
  groupNames(name: string): string[] {
    return namesOf(this.#groupsBelowAll(this.#host(name))).sort();
  }

  /** Merged in Ansible's precedence. Throws an InputError if a vault among the host's files cannot be opened. */
  variables(name: string): Variables {
    return getOrCreate(this.#merged, name, () => new Map(this.#layers(this.#host(name)).flatMap((each) => [...each])));
  }

  /** Hosts for a pattern, or for the patterns in `@file`. Throws an InputError for a bad pattern. */
  match(pattern: string | string[]): PatternMatch {
    const { hosts } = this.model;
    const implicit = (name: string) =>
      LOCAL_NAMES.includes(name) ? (LOCAL_NAMES.find((local) => hosts.has(local)) ?? name) : undefined;
    return matchPattern(pattern, { hosts, groups: this.groups, implicit });
  }

  /** Reads the files of every host and of every group that has one. */
  checkFiles(): void {
    const problems = new Problems();
    const groups = [...this.groups.keys()].filter((name) => name === "all" || this.groups.get(name)?.length);
    for (const folder of new Map(this.folders.map((each) => [resolve(each), each])).values()) {
      for (const name of groups) problems.attempt(() => this.files.check(folder, "group_vars", name));
      for (const name of this.hosts) problems.attempt(() => this.files.check(folder, "host_vars", name));
    }
    problems.throwAny();
  }

  /** A name that the inventory lacks (the implicit localhost, or a delegate) has only what `all` gives. */
  #host(name: string): Host {
    const variables: Variables = new Map(LOCAL_NAMES.includes(name) ? [["ansible_connection", "local"]] : []);
    return this.model.hosts.get(name) ?? { name, variables, groups: new Set() };
  }

  #groupsBelowAll(host: Host): Group[] {
    return groupsOf(host).filter((group) => group !== this.model.all);
  }

  /** Ansible's precedence, weakest first. */
  #layers(host: Host): Variables[] {
    const groups = this.#groupsBelowAll(host).sort(weakestFirst);
    const fromFiles = (kind: VariableFolder, names: string[]) =>
      this.folders.flatMap((folder) => names.flatMap((name) => this.files.layers(folder, kind, name)));
    return [
      this.model.all.variables,
      ...groups.map((group) => group.variables),
      ...fromFiles("group_vars", ["all"]),
      ...fromFiles("group_vars", namesOf(groups)),
      originOf(host),
      host.variables,
      ...fromFiles("host_vars", [host.name]),
    ];
  }
}

/** Reads the `-i` sources in order, and the `group_vars` and `host_vars` beside them and in `playbookDir`. */
export async function loadInventory(
  sources: string[],
  { vault, playbookDir }: { vault: Vault; playbookDir?: string },
): Promise<Inventory> {
  const model = new Model();
  // Inventories are shared with Ansible, which lets a duplicate key pass with a warning.
  const options: YamlOptions = { vault, marksUnsafe: true, onDuplicate: (problem) => model.warn(problem) };
  for (const source of sources) await readSource(model, source, options);
  model.finish();
  const folders = sources
    .filter((source) => !isHostList(source))
    .map((source) => (pathKind(source) === "folder" ? source : dirname(source)));
  const inventory = new Inventory(model, new VariableFiles(options), folders.concat(playbookDir ?? []));
  inventory.checkFiles();
  return inventory;
}
