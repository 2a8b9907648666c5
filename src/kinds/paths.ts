import type { Key, Kind, Places } from "./index.js";

const part = encodeURIComponent;

const LISTS: { [K in Kind]: (place: Places[K]) => string } = {
  member: () => "cluster/members",
  project: () => "projects",
  pool: () => "storage-pools",
  volume: ({ pool }) => `storage-pools/${part(pool)}/volumes/custom`,
  snapshot: ({ pool, volume }) => `storage-pools/${part(pool)}/volumes/custom/${part(volume)}/snapshots`,
  volume_backup: ({ pool, volume }) => `storage-pools/${part(pool)}/volumes/custom/${part(volume)}/backups`,
  bucket: ({ pool }) => `storage-pools/${part(pool)}/buckets`,
  bucket_key: ({ pool, bucket }) => `storage-pools/${part(pool)}/buckets/${part(bucket)}/keys`,
  network: () => "networks",
  peer: ({ network }) => `networks/${part(network)}/peers`,
  network_forward: ({ network }) => `networks/${part(network)}/forwards`,
  network_load_balancer: ({ network }) => `networks/${part(network)}/load-balancers`,
  address_set: () => "network-address-sets",
  acl: () => "network-acls",
  profile: () => "profiles",
  instance: () => "instances",
};

export const KINDS = Object.keys(LISTS) as Kind[];

const GLOBAL: Kind[] = ["member", "project", "pool"];
const LISTED_BY_MEMBER: Kind[] = ["snapshot", "volume_backup", "bucket_key"];
const KEPT_BY_MEMBER: Kind[] = [...LISTED_BY_MEMBER, "volume", "bucket", "network_forward"];

/** Adds the parameters that have a value. */
export function withQuery(path: string, parameters: Record<string, string | undefined>): string {
  let result = path;
  for (const [name, value] of Object.entries(parameters)) {
    if (value) result += `${result.includes("?") ? "&" : "?"}${name}=${part(value)}`;
  }
  return result;
}

/** A path below an object's id: `below(id, "state")`. */
export function below(id: string, child: string): string {
  return id.replace(/\?|$/, (mark) => `/${child}${mark}`);
}

function qualify(path: string, kind: Kind, where: { project?: string; location?: string }, byMember: Kind[]): string {
  return withQuery(path, {
    project: GLOBAL.includes(kind) || where.project === "default" ? undefined : where.project,
    target: byMember.includes(kind) ? where.location : undefined,
  });
}

/** The API path of a list, below `/1.0/`. */
export function listPath<K extends Kind>(kind: K, place: Places[K]): string {
  return qualify(LISTS[kind](place), kind, place, LISTED_BY_MEMBER);
}

/** Where an object is posted to create it. */
export function createPath<K extends Kind>(kind: K, key: Key<K>): string {
  return qualify(LISTS[kind](key), kind, key, KEPT_BY_MEMBER);
}

/** An object's id, which is its API path: `storage-pools/fast/volumes/custom/db?project=web&target=m1`. */
export function idOf<K extends Kind>(kind: K, key: Key<K>): string {
  return qualify(`${LISTS[kind](key)}/${part(key.name)}`, kind, key, KEPT_BY_MEMBER);
}
