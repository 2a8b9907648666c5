/** The server's objects as lxplay holds them: plain data, in the API's own field names. */
import type { Json } from "../support/json.js";

export type Config = Record<string, string>;
export type Devices = Record<string, Config>;

export type ServerInfo = {
  flavour: "lxd" | "incus" | "offline";
  version: string;
  /** This member's name on a cluster, else the host name. */
  name: string;
  clustered: boolean;
  fingerprint: string;
  firewall: string;
  /** `"all"` on an offline host that has no state file yet. */
  extensions: string[] | "all";
  drivers: { name: string; version: string; remote: boolean }[] | "all";
  config: Config;
};

type Named = { name: string; description: string; config: Config };

/** URLs as the server listed them when it was read; `usersOf` gives the answer for a planned state. */
type Used = { used_by?: string[] };

/** Created in two phases on a cluster. `member_config` lacks the members that are down. */
type ClusterWide = { status: string; locations: string[]; member_config?: Record<string, Config> };

/** `location` is the cluster member, or empty on a single server and on a remote pool. */
type InPool = { project: string; pool: string; location: string };

/** Only in facts, and only from a server that keeps no times: what tells the object from another of its name. */
type Identified = { identity?: string };

export type Member = { name: string; url: string; status: string };
export type Project = Named & Used;
export type Pool = Named & Used & ClusterWide & { driver: string };
/** `created_at` is missing on a volume that is only planned, and on a server that keeps no times. */
export type Volume = Named & Used & InPool & Identified & { content_type: string; created_at?: string };

/** Times are RFC 3339, or null for never and for a server that keeps none. */
export type Snapshot = InPool &
  Identified & {
    volume: string;
    name: string;
    description: string;
    /** The volume's, as it was when the snapshot was taken. */
    config: Config;
    created_at: string | null;
    expires_at: string | null;
  };

/** A tarball that the server keeps of a volume, until it expires or the volume is deleted. */
export type VolumeBackup = InPool & { volume: string; name: string; created_at: string | null };

export type Bucket = Named & InPool & { s3_url?: string };

export type BucketKey = InPool & {
  bucket: string;
  name: string;
  description: string;
  role: string;
  "access-key"?: string;
  "secret-key"?: string;
};

export type Network = Named & Used & ClusterWide & { project: string; type: string; managed: boolean };
export type Peer = { project: string; network: string; name: string; status: string };

/** A forward or a load balancer, whose `name` is its listen address. Only a load balancer has `backends`. */
export type Listener = Named & { project: string; network: string; location: string; ports: Json[]; backends?: Json[] };

export type AddressSet = Named & { project: string; addresses: string[] };

/** A rule as the server keeps it: text only, empty fields left out. */
export type AclRule = Record<string, string>;
export type Acl = Named & Used & { project: string; ingress: AclRule[]; egress: AclRule[] };

export type Profile = Named & Used & { project: string; devices: Devices };

/** `config` and `devices` are its own; `expand` adds its profiles'. */
export type Instance = Named & {
  project: string;
  type: string;
  status: string;
  location: string;
  profiles: string[];
  devices: Devices;
};

export interface Objects {
  member: Member;
  project: Project;
  pool: Pool;
  volume: Volume;
  snapshot: Snapshot;
  volume_backup: VolumeBackup;
  bucket: Bucket;
  bucket_key: BucketKey;
  network: Network;
  peer: Peer;
  network_forward: Listener;
  network_load_balancer: Listener;
  address_set: AddressSet;
  acl: Acl;
  profile: Profile;
  instance: Instance;
}

export type Kind = keyof Objects;

type Nowhere = Record<never, never>;

/** What names one list of each kind. Every object carries these fields, so it names its own list. */
export interface Places {
  member: Nowhere;
  project: Nowhere;
  pool: Nowhere;
  volume: { project: string; pool: string };
  snapshot: InPool & { volume: string };
  volume_backup: InPool & { volume: string };
  bucket: { project: string; pool: string };
  bucket_key: InPool & { bucket: string };
  network: { project: string };
  peer: { project: string; network: string };
  network_forward: { project: string; network: string };
  network_load_balancer: { project: string; network: string };
  address_set: { project: string };
  acl: { project: string };
  profile: { project: string };
  instance: { project: string };
}

/** What names one object. */
export type Key<K extends Kind> = Places[K] & { name: string; location?: string };

/** An object together with its kind. */
export type Entry = { [K in Kind]: { kind: K; object: Objects[K] } }[Kind];
