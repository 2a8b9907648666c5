/**
 * The stand-in's objects by id, such as `storage-pools/p/volumes/custom/v?project=web&target=m1`.
 * A `ref` is an id taken apart: `{kind, path, project, target}`. It names an object, or the list that holds it.
 */
import { Refusal } from "./stand-in-replies.js";
import { isLocal, newDefaultProfile, PROJECT_FEATURES } from "./stand-in-rules.js";

const [POOL, NETWORK] = ["storage-pools/[^/]+", "networks/[^/]+"];
const volumes = { feature: "features.storage.volumes", isOnMember: true };
const [buckets, networks] = [{ feature: "features.storage.buckets" }, { feature: "features.networks" }];

/** A project that lacks a kind's `feature` uses the default project's objects. */
export const KINDS = {
  member: { list: "cluster/members", noun: "cluster member", isGlobal: true },
  group: { list: "cluster/groups", noun: "cluster group", isGlobal: true },
  certificate: { list: "certificates", noun: "certificate", isGlobal: true },
  project: { list: "projects", noun: "project", isGlobal: true },
  pool: { list: "storage-pools", noun: "storage pool", isGlobal: true },
  volume: { list: `${POOL}/volumes/custom`, noun: "storage volume", ...volumes },
  snapshot: { list: `${POOL}/volumes/custom/[^/]+/snapshots`, noun: "storage volume snapshot", ...volumes },
  backup: { list: `${POOL}/volumes/custom/[^/]+/backups`, noun: "custom volume backup", ...volumes },
  bucket: { list: `${POOL}/buckets`, noun: "storage bucket", ...buckets },
  key: { list: `${POOL}/buckets/[^/]+/keys`, noun: "storage bucket key", ...buckets },
  network: { list: "networks", noun: "network", ...networks },
  forward: { list: `${NETWORK}/forwards`, noun: "network forward", ...networks },
  balancer: { list: `${NETWORK}/load-balancers`, noun: "network load balancer", ...networks },
  peer: { list: `${NETWORK}/peers`, noun: "network peer", ...networks },
  zone: { list: "network-zones", noun: "network zone", feature: "features.networks.zones" },
  record: { list: "network-zones/[^/]+/records", noun: "network zone record", feature: "features.networks.zones" },
  acl: { list: "network-acls", noun: "network ACL", ...networks },
  profile: { list: "profiles", noun: "profile", feature: "features.profiles" },
  instance: { list: "instances", noun: "instance" },
  instanceSnapshot: { list: "instances/[^/]+/snapshots", noun: "instance snapshot" },
  instanceBackup: { list: "instances/[^/]+/backups", noun: "instance backup" },
  image: { list: "images", noun: "image", feature: "features.images" },
  alias: { list: "images/aliases", noun: "image alias", feature: "features.images" },
};
const LISTS = Object.entries(KINDS).map(([kind, { list }]) => [kind, new RegExp(`^${list}$`)]);

export const folderOf = (path) => path.slice(0, Math.max(0, path.lastIndexOf("/")));
export const nameIn = (path) => decodeURIComponent(path.split("/").at(-1));
export const poolPathOf = (path) => path.split("/").slice(0, 2).join("/");
export const kindListedAt = (path) => LISTS.find(([, pattern]) => pattern.test(path))?.[0];
export const childOf = (ref, name) => ({ ...ref, path: `${ref.path}/${encodeURIComponent(name)}` });

export function idOf({ path, project = "default", target }) {
  const query = new URLSearchParams({ ...(project !== "default" && { project }), ...(target && { target }) });
  return query.size ? `${path}?${query}` : path;
}

function refOf(id) {
  const [path, query] = id.split("?");
  const { project = "default", target } = Object.fromEntries(new URLSearchParams(query));
  return { kind: kindListedAt(folderOf(path)), path, project, target };
}

/** Each endpoint words the loss of a parent in its own way. */
function notFound(missing, asked, name) {
  const words = `${KINDS[missing === "snapshot" ? "volume" : missing].noun} not found`;
  const loading = missing === "pool" ? "Failed loading storage pool: " : `Failed loading project "${name}": `;
  const prefixes = { bucket: loading, key: loading, profile: loading, instance: "Failed getting project: " };
  const prefix = (["pool", "project"].includes(missing) && prefixes[asked]) || "";
  return new Refusal(404, `${prefix}${words[0].toUpperCase()}${words.slice(1)}`);
}

export class Store {
  objects = new Map([
    ["projects/default", { name: "default", description: "Default LXD project", config: { ...PROJECT_FEATURES } }],
    ["profiles/default", newDefaultProfile()],
    ["networks/lo", { name: "lo", type: "loopback", managed: false }],
  ]);

  /** `members` has an address for each name, and is empty outside a cluster. The first is the one that answers. */
  constructor(members) {
    this.members = Object.keys(members);
    for (const [name, address] of Object.entries(members))
      this.objects.set(`cluster/members/${name}`, { name, address });
    const everyone = { name: "default", description: "Default cluster group", members: this.members };
    if (this.members.length) this.objects.set("cluster/groups/default", everyone);
  }

  ownerOf(kind, name) {
    const { feature, isGlobal } = KINDS[kind];
    if (isGlobal) return "default";
    const project = this.objects.get(`projects/${encodeURIComponent(name)}`);
    if (!project) throw notFound("project", kind, name);
    return !feature || project.config[feature] === "true" ? name : "default";
  }

  /** The ref that a request means. */
  resolve({ path, project, target }) {
    const kind = kindListedAt(path) ?? kindListedAt(folderOf(path));
    if (!kind) throw new Refusal(404, "not found");
    if (kind === "group" && !this.members.length) throw new Refusal(400, "This server is not clustered");
    if (target && !this.members.includes(target)) throw notFound("member");
    const isInPool = kind !== "pool" && path.startsWith("storage-pools/");
    if (isInPool && !this.objects.has(poolPathOf(path))) throw notFound("pool", kind);
    const ref = { kind, path, project: this.ownerOf(kind, project) };
    const isOnMember = KINDS[kind].isOnMember && this.members.length > 0 && isLocal(this.poolOf(ref));
    return isOnMember ? { ...ref, target: target ?? this.#memberHolding(ref) } : ref;
  }

  #memberHolding({ path, project }) {
    const volume = path.split("/").slice(0, 5).join("/");
    const holders = this.members.filter((target) => this.objects.has(idOf({ path: volume, project, target })));
    if (holders.length > 1) throw new Refusal(500, "More than one cluster member has a volume of that name");
    return holders[0] ?? this.members[0];
  }

  poolOf({ path }) {
    return this.objects.get(poolPathOf(path));
  }

  find(ref) {
    return this.objects.get(idOf(ref));
  }

  get(ref) {
    if (!this.find(ref)) throw notFound(ref.kind);
    return this.find(ref);
  }

  /** What holds a list: a volume's pool, a snapshot's volume, a forward's network. */
  parentOf(list) {
    if (["volume", "bucket"].includes(list.kind)) return this.poolOf(list);
    const kind = kindListedAt(folderOf(folderOf(list.path)));
    return kind && this.get({ ...list, kind, path: folderOf(list.path) });
  }

  /** Refs with their `object`. */
  all(...kinds) {
    const entries = [...this.objects].map(([id, object]) => ({ ...refOf(id), object }));
    return kinds.length ? entries.filter(({ kind }) => kinds.includes(kind)) : entries;
  }

  /** All that lies below a path in one project, and on one member if the ref has one. */
  below({ path, project, target }) {
    const isThere = (entry) => entry.project === project && (!target || entry.target === target);
    return this.all().filter((entry) => entry.path.startsWith(`${path}/`) && isThere(entry));
  }

  requireFree(ref) {
    if (this.find(ref)) throw new Refusal(409, `The ${KINDS[ref.kind].noun} already exists`);
  }

  add(ref, object) {
    this.requireFree(ref);
    this.objects.set(idOf(ref), object);
  }

  delete(ref) {
    for (const entry of [ref, ...this.below(ref)]) this.objects.delete(idOf(entry));
  }

  rename(ref, name) {
    const renamed = childOf({ ...ref, path: folderOf(ref.path) }, name);
    this.add(renamed, { ...this.get(ref), name });
    for (const held of this.below(ref)) {
      this.add({ ...held, path: renamed.path + held.path.slice(ref.path.length) }, held.object);
    }
    this.delete(ref);
  }
}
