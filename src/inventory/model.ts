import type { Vault } from "../source/index.js";
import { describeProblem, formatLocation, InputError, type Location, type Problem } from "../support/errors.js";
import { LIMITS } from "../support/limits.js";
import { getOrCreate } from "../support/maps.js";
import { type Key, Literal, type Source } from "../template/index.js";
import { type Address, expandHosts, tooManyHosts } from "./addresses.js";

export type Variables = Map<Key, Source>;

export interface Host {
  name: string;
  variables: Variables;
  /** The groups that list it themselves. */
  groups: Set<Group>;
  /** The source that named it first; the implicit localhost has none. */
  source?: string;
}

export class Group {
  readonly variables: Variables = new Map();
  readonly hosts = new Set<Host>();
  readonly children = new Set<Group>();
  /** Each with the place that made it a parent. */
  readonly parents = new Map<Group, Location | undefined>();
  priority = 1;
  /** The longest way up to `all`; known once the model is finished. */
  depth?: number;

  constructor(readonly name: string) {}
}

/** `start` and all that `next` leads to from there, nearest first. */
function reachable(start: Iterable<Group>, next: (group: Group) => Iterable<Group>): Set<Group> {
  const found = new Set(start);
  for (const group of found) for (const other of next(group)) found.add(other);
  return found;
}

/** A host's groups and their ancestors. */
export function groupsOf(host: Host): Group[] {
  return [...reachable(host.groups, (group) => group.parents.keys())];
}

/** The names of a group's own hosts, then of its descendants' hosts. */
export function hostsOf(group: Group): string[] {
  const names = new Set<string>();
  for (const { hosts } of reachable([group], (each) => each.children)) for (const { name } of hosts) names.add(name);
  return [...names];
}

/** `below` are the groups whose depth waits for this one, each a parent of the one before. */
function measureDepth(group: Group, below: Group[] = []): number {
  if (group.depth !== undefined) return group.depth;
  let depth = 0;
  for (const [parent, location] of group.parents) {
    const path = [...below, group];
    if (path.includes(parent)) {
      const loop = [...path.slice(path.indexOf(parent)), parent].reverse().map(({ name }) => name);
      const fix = "Take one of these groups out of the other's children.";
      throw new InputError({ message: `a group contains itself: ${loop.join(" > ")}`, fix, location });
    }
    depth = path.length > LIMITS.nesting ? Infinity : Math.max(depth, measureDepth(parent, path) + 1);
    if (depth > LIMITS.nesting) {
      const message = `groups are nested more than ${LIMITS.nesting} levels deep, which is the limit`;
      throw new InputError({ message, fix: "Flatten them.", location });
    }
  }
  return (group.depth = depth);
}

function priorityOf(value: Source, location?: Location): number {
  const bare = value instanceof Literal ? Number(value.value) : value;
  if (typeof bare === "number" || (typeof bare === "string" && /^\s*[-+]?\d+\s*$/.test(bare))) {
    return Math.trunc(Number(bare));
  }
  throw new InputError({ message: "ansible_group_priority must be a number", fix: "Write one, such as 10.", location });
}

/** The hosts and groups that the sources declare, before `group_vars` and `host_vars`. */
export class Model {
  readonly groups = new Map<string, Group>();
  readonly hosts = new Map<string, Host>();
  readonly warnings: string[] = [];
  readonly all = this.group("all");
  readonly ungrouped = this.group("ungrouped");
  /** The source being read. */
  source?: string;
  /** Set while a source is read that came out of it. */
  vault?: Vault;

  constructor() {
    this.addChild(this.all, this.ungrouped);
  }

  warn(problem: Problem): void {
    const place = problem.location ? `${formatLocation(problem.location)}: ` : "";
    this.warnings.push(place + describeProblem(problem));
  }

  /** Finds or makes it. */
  group(name: string): Group {
    return getOrCreate(this.groups, name, () => new Group(name));
  }

  addChild(parent: Group, child: Group, location?: Location): void {
    parent.children.add(child);
    child.parents.set(parent, location);
  }

  /** Only the first mention of a host gives its port. */
  addHost({ name, port }: Address, group: Group, location?: Location): void {
    if (name === "") throw new InputError({ message: "a host has no name", fix: "Name it or remove it.", location });
    const host = getOrCreate(this.hosts, name, () => {
      if (this.hosts.size >= LIMITS.hosts) throw new InputError(tooManyHosts(location));
      return {
        name,
        variables: new Map(port ? [["ansible_port", port]] : []),
        groups: new Set<Group>(),
        source: this.source,
      };
    });
    host.groups.add(group);
    group.hosts.add(host);
  }

  /** Adds the hosts that an entry such as `web[01:20]:2222` stands for, each with the variables. */
  addEntry(entry: string, variables: Iterable<[Key, Source]>, group: Group, location?: Location): void {
    for (const address of expandHosts(entry, location)) {
      this.addHost(address, group, location);
      for (const [key, value] of variables) this.setVariable(address.name, key, value, location);
    }
  }

  /** As in Ansible, a group takes the variables of a host of the same name. */
  setVariable(owner: string, key: Key, value: Source, location?: Location): void {
    const group = this.groups.get(owner);
    if (group && key === "ansible_group_priority") group.priority = priorityOf(value, location);
    else (group ?? this.hosts.get(owner))?.variables.set(key, this.vault?.secretVariable(value, `${key}`) ?? value);
  }

  /** Once every source is read: puts top groups under `all`, and hosts with no group in `ungrouped`. */
  finish(): void {
    for (const group of this.groups.values()) {
      if (group !== this.all && group.parents.size === 0) this.addChild(this.all, group);
    }
    for (const group of this.groups.values()) measureDepth(group);
    for (const host of this.hosts.values()) {
      if ([...host.groups].every((group) => group === this.all || group === this.ungrouped)) {
        this.addHost(host, this.ungrouped);
      } else if (host.groups.delete(this.ungrouped)) this.ungrouped.hosts.delete(host);
      if (this.groups.has(host.name)) {
        const message = `${host.name} is both a host and a group, so the host's variables may go to the whole group`;
        this.warn({ message, fix: "Rename one of them." });
      }
    }
  }
}
