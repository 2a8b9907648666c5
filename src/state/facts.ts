/** A whole state as JSON: what `facts` prints, and what an offline host is. docs/formats.md describes it. */
import { createHash } from "node:crypto";
import { isObject, type Json, type JsonObject } from "../support/json.js";
import { fingerprintSecret, isSecretKey } from "../support/secrets.js";
import { asConfig, asList, asObject, asText, decode } from "../kinds/decode.js";
import type { Kind, Network, Objects, Places, ServerInfo } from "../kinds/index.js";
import { KINDS } from "../kinds/paths.js";
import { canForward, inAllProjects, listAll, projectsWith } from "./queries.js";
import { State } from "./state.js";

export type Facts = { server: ServerInfo } & { [K in Kind as `${K}s`]: Objects[K][] };

function inPools<K extends "volume" | "bucket">(state: State, kind: K): Objects[K][] {
  const pools = state.list("pool", {});
  const places = projectsWith(state, kind).flatMap(({ project }) => pools.map(({ name }) => ({ project, pool: name })));
  return listAll(state, kind, places as Places[K][]);
}

function inVolumes<K extends "snapshot" | "volume_backup">(state: State, kind: K): Objects[K][] {
  const places = inPools(state, "volume").map((volume) => ({ ...volume, volume: volume.name }));
  return listAll(state, kind, places as Places["snapshot"][] as Places[K][]);
}

const isOvn = ({ type }: Network) => type === "ovn";

function inNetworks<K extends "peer" | "network_forward" | "network_load_balancer">(
  state: State,
  kind: K,
  canHold: (network: Network) => boolean,
): Objects[K][] {
  const networks = inAllProjects(state, "network").filter(canHold);
  return listAll(state, kind, networks.map(({ project, name }) => ({ project, network: name })) as Places[K][]);
}

/** How to gather each part of the facts. Like a check, each asks for the lists that are not read yet. */
export const FACTS: { [Part in keyof Facts]: (state: State) => Facts[Part] } = {
  server: (state) => state.server,
  members: (state) => state.list("member", {}),
  projects: (state) => state.list("project", {}),
  pools: (state) => state.list("pool", {}),
  volumes: (state) => inPools(state, "volume"),
  snapshots: (state) => inVolumes(state, "snapshot"),
  volume_backups: (state) => inVolumes(state, "volume_backup"),
  buckets: (state) => inPools(state, "bucket"),
  bucket_keys: (state) =>
    listAll(
      state,
      "bucket_key",
      FACTS.buckets(state).map((bucket) => ({ ...bucket, bucket: bucket.name })),
    ),
  networks: (state) => inAllProjects(state, "network"),
  peers: (state) => inNetworks(state, "peer", isOvn),
  network_forwards: (state) => inNetworks(state, "network_forward", canForward),
  network_load_balancers: (state) => inNetworks(state, "network_load_balancer", isOvn),
  address_sets: (state) => inAllProjects(state, "address_set"),
  acls: (state) => inAllProjects(state, "acl"),
  profiles: (state) => inAllProjects(state, "profile"),
  instances: (state) => inAllProjects(state, "instance"),
};

export function factsOf(state: State): Facts {
  return Object.fromEntries(Object.entries(FACTS).map(([part, gather]) => [part, gather(state)])) as Facts;
}

/** Replaces each secret by a fingerprint. The salt comes from its place, so that equal facts are equal text. */
export function withoutSecrets<T extends Json>(value: T, place = ""): T {
  if (Array.isArray(value)) return value.map((item) => withoutSecrets(item, place)) as T;
  if (!isObject(value)) return value;
  const here = `${place}/${typeof value.name === "string" ? value.name : ""}`;
  const entries = Object.entries(value).map(([key, part = null]) => {
    if (typeof part !== "string" || !part || !isSecretKey(key)) return [key, withoutSecrets(part, here)];
    return [key, fingerprintSecret(part, createHash("sha256").update(`${here}/${key}`).digest("hex").slice(0, 16))];
  });
  return Object.fromEntries(entries) as T;
}

function serverFrom(raw: JsonObject): ServerInfo {
  const { flavour, extensions = "all", drivers = "all" } = raw;
  return {
    flavour: flavour === "lxd" || flavour === "incus" ? flavour : "offline",
    version: asText(raw.version),
    name: asText(raw.name),
    clustered: raw.clustered === true,
    fingerprint: asText(raw.fingerprint),
    firewall: asText(raw.firewall) || "nftables",
    extensions: extensions === "all" ? extensions : asList(extensions).map(asText),
    drivers:
      drivers === "all"
        ? drivers
        : asList(drivers)
            .map(asObject)
            .map(({ name, version, remote }) => ({ name: asText(name), version: asText(version), remote: !!remote })),
    config: asConfig(raw.config),
  };
}

function objectFrom(kind: Kind, raw: JsonObject): Objects[Kind] {
  const fields = ["pool", "volume", "bucket", "network", "location"].map((field) => [field, asText(raw[field])]);
  const place = { ...Object.fromEntries(fields), project: asText(raw.project) || "default" } as Places[Kind];
  const decoded = decode(kind, { status: "Created", ...raw }, place);
  const object = raw.identity ? { ...decoded, identity: asText(raw.identity) } : decoded;
  if (!raw.member_config) return object;
  const members = Object.entries(asObject(raw.member_config)).map(([name, config]) => [name, asConfig(config)]);
  return { ...object, member_config: Object.fromEntries(members) as never };
}

/** The state that facts describe. What they leave out is as on a new server that has every driver and extension. */
export function stateFrom(facts: JsonObject = {}): State {
  const state = new State(serverFrom(asObject(facts.server)), "empty");
  const features = ["images", "networks", "profiles", "storage.buckets", "storage.volumes"];
  const config = Object.fromEntries(features.map((feature) => [`features.${feature}`, "true"]));
  const given: JsonObject = { projects: [{ name: "default", config }], profiles: [{ name: "default" }], ...facts };
  for (const kind of KINDS) {
    for (const raw of asList(given[`${kind}s`]))
      state.edit({ kind, before: null, after: objectFrom(kind, asObject(raw)) });
  }
  return state;
}
