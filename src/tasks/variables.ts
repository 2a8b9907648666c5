import { dirname, join, resolve } from "node:path";
import type { Inventory } from "../inventory/index.js";
import type { Mapping, Play, Playbook, Role, Task } from "../playbook/index.js";
import { getOrCreate } from "../support/maps.js";
import { LazyMap, Scope, type Source, type Variables } from "../template/index.js";
import { keepAliasedPasswords, keepPasswords } from "./secrets.js";
import type { Setup } from "./setup.js";

/** Variables that are computed when they are used. */
export function computed(getters: Record<string, () => Source | undefined>): Variables {
  return {
    get: (name) => (Object.hasOwn(getters, name) ? getters[name]?.() : undefined),
    keys: () => Object.keys(getters),
  };
}

const noVariables: Mapping = new Map();

/** Where a run stands, as far as variables care. */
export interface PlayContext {
  play: Play;
  /** The roles whose variables the whole play sees. */
  roles: readonly Role[];
  /** The loop variables of the includes that led here. */
  loops: readonly Variables[];
  /** Magic variables about the play and its hosts. */
  about: Variables;
}

/** What a host has, apart from any play. */
export interface HostLayers {
  /** Absent for a host that stands for any. */
  name?: string;
  /** What a task sees of the connection where no variable says. */
  fallbacks: Variables;
  inventory: Variables;
  /** `include_vars`, then `set_fact` and `register`. */
  learnt: Variables[];
  magic: Variables[];
}

function withDependencies(role: Role): Role[] {
  return [...role.dependencies.flatMap(withDependencies), role];
}

/** Stacks variables in Ansible's order of precedence. */
export class Scopes {
  readonly #global: Variables;
  readonly #members: Set<string>;
  readonly #hostsSeen = new Set<string>();
  readonly #ofHosts = new Map<string, Scope>();

  constructor(
    private readonly setup: Setup,
    private readonly playbook: Playbook | undefined,
    /** What a host has besides its inventory variables. */
    private readonly more: (host: string) => Pick<HostLayers, "learnt" | "magic">,
  ) {
    const { inventory, options } = setup;
    keepPasswords(setup.secrets, setup.extraVariables);
    this.#members = new Set([...inventory.hosts, "localhost", "127.0.0.1", "::1"]);
    const hostvars = new LazyMap(
      () => inventory.hosts,
      (host) => (this.#members.has(host) ? this.ofHost(host).asMap() : undefined),
    );
    this.#global = computed({
      hostvars: () => hostvars,
      groups: () => inventory.groups,
      ansible_run_tags: () => options.tags ?? ["all"],
      ansible_skip_tags: () => options.skipTags ?? [],
      ansible_limit: () => options.limit,
      ansible_forks: () => options.forks,
      ansible_verbosity: () => options.verbosity ?? 0,
      ansible_diff_mode: () => true,
    });
  }

  /** A host outside any play, as `hostvars` shows it. */
  ofHost(host: string): Scope {
    return getOrCreate(this.#ofHosts, host, () => {
      const { inventory, learnt, magic } = this.layersOf(host);
      const { extraVariables, provenance } = this.setup;
      return new Scope([inventory, ...learnt, extraVariables, ...magic], { tracker: provenance.outside });
    });
  }

  /** A host has new facts, on which any host's evaluated variables may rest. */
  forget(): void {
    this.#ofHosts.clear();
  }

  layersOf(host: string): HostLayers {
    const { inventory } = this.setup;
    const { learnt, magic } = this.more(host);
    const isMember = this.#members.has(host);
    const own = isMember ? inventory.variables(host) : noVariables;
    keepPasswords(this.setup.secrets, own);
    return {
      name: host,
      fallbacks: computed({ ansible_host: () => own.get("ansible_ssh_host") ?? host }),
      inventory: own,
      learnt,
      magic: [this.#global, aboutHost(host, isMember ? inventory : undefined), ...magic],
    };
  }

  ofTask(host: HostLayers, task: Task, around: PlayContext, onBehalfOf = host.name): Scope {
    const tracker = this.setup.provenance.of(task, onBehalfOf ?? "");
    const { play, loops, about } = around;
    const roles = [...around.roles, ...(task.role ? withDependencies(task.role) : [])];
    const { role } = task;
    const place = computed({
      playbook_dir: () => resolve(play.folder),
      role_name: () => role?.name,
      ansible_role_name: () => role?.name,
      role_path: () => role && resolve(role.path),
    });
    const below = [host.fallbacks, ...roles.map(({ defaults }) => defaults), host.inventory, ...play.vars];
    const above = [this.setup.extraVariables, ...host.magic, about, place];
    const soFar = (loaded: Variables[]) => new Scope([...below, ...loaded, ...host.learnt, ...above], { tracker });
    const files = this.playbook?.variableFiles(play, soFar) ?? [];
    const middle = [...files, ...roles.map(({ vars }) => vars), ...task.vars, ...host.learnt, ...task.parameters];
    const layers = [...below, ...middle, ...above, ...loops];
    if (host.name !== undefined && !this.#hostsSeen.has(host.name)) {
      this.#hostsSeen.add(host.name);
      for (const layer of [host.inventory, ...play.vars])
        keepAliasedPasswords(this.setup.secrets, layer, new Scope(layers));
    }
    return new Scope(layers, { searchPath: searchPath(task, play), tracker });
  }
}

function aboutHost(host: string, inventory?: Inventory): Variables {
  return computed({
    inventory_hostname: () => host,
    inventory_hostname_short: () => (/^[\d.]+$/.test(host) ? host : host.split(".")[0]),
    group_names: () => inventory?.groupNames(host) ?? [],
  });
}

/** Where a task's relative files are looked for: its role, its own file's folder, then the playbook's. */
export function searchPath(task: Task, play: Play): string[] {
  const subfolders = task.signature.name === "include_vars" ? ["vars", "", "files"] : ["files", ""];
  const folders = new Set([...(task.role ? [task.role.path] : []), dirname(task.location.file), play.folder]);
  return [...folders].flatMap((folder) => subfolders.map((subfolder) => join(folder, subfolder)));
}
