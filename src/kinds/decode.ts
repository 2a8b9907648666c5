/** The server's JSON to our objects. Servers give null for empty lists and maps, and `none` for no location. */
import { TaskError } from "../support/errors.js";
import { isObject, type Json, type JsonObject } from "../support/json.js";
import type { Config, Devices, Kind, Objects, Places, ServerInfo } from "./index.js";

type Raw = Json | undefined;

function malformed(expected: string): never {
  throw new TaskError(`the server's reply is malformed: it should hold ${expected}`, {
    fix: "Check that the socket belongs to LXD or Incus, and look at the daemon's log.",
  });
}

export function asObject(raw: Raw): JsonObject {
  return raw == null ? {} : isObject(raw) ? raw : malformed("an object");
}

export function asList(raw: Raw): Json[] {
  return raw == null ? [] : Array.isArray(raw) ? raw : malformed("a list");
}

export function asText(raw: Raw): string {
  return raw == null ? "" : typeof raw === "string" ? raw : malformed("text");
}

export function asConfig(raw: Raw): Config {
  const entries = Object.entries(asObject(raw)).map(([key, value]) => [key, asText(value)] as const);
  return Object.fromEntries(entries.filter(([, value]) => value !== ""));
}

function asDevices(raw: Raw): Devices {
  return Object.fromEntries(Object.entries(asObject(raw)).map(([name, device]) => [name, asConfig(device)]));
}

const asTexts = (raw: Raw) => asList(raw).map(asText);
const asName = (raw: Raw) => asText(raw) || malformed("a name");
const asLocation = (raw: Raw) => (raw === "none" ? "" : asText(raw));
const asTime = (raw: Raw) => (!raw || asText(raw).startsWith("0001-") ? null : asText(raw));

/** One whole object. Putting back a reply that only looks like one would blank the real one. */
export function asNamed(raw: Raw): JsonObject {
  const object = asObject(raw);
  return { ...object, name: named(object).name };
}

const named = (raw: JsonObject) => ({
  name: asName(raw.name),
  description: asText(raw.description),
  config: asConfig(raw.config),
});
const used = (raw: JsonObject) => ({ ...named(raw), used_by: asTexts(raw.used_by) });
const clusterWide = (raw: JsonObject) => ({
  ...used(raw),
  status: asText(raw.status),
  locations: asTexts(raw.locations).filter(asLocation).sort(),
});

const listener = (raw: JsonObject, { project, network }: Places["network_forward"]) => ({
  ...named({ ...raw, name: raw.listen_address ?? raw.name }),
  project,
  network,
  location: asLocation(raw.location),
  ports: asList(raw.ports),
});

const DECODERS: { [K in Kind]: (raw: JsonObject, place: Places[K]) => Objects[K] } = {
  member: (raw) => ({ name: asName(raw.server_name ?? raw.name), url: asText(raw.url), status: asText(raw.status) }),
  project: used,
  pool: (raw) => ({ ...clusterWide(raw), driver: asText(raw.driver) }),
  volume: (raw, { project, pool }) => ({
    ...used(raw),
    project,
    pool,
    location: asLocation(raw.location),
    content_type: asText(raw.content_type),
    ...(asTime(raw.created_at) && { created_at: asText(raw.created_at) }),
  }),
  snapshot: (raw, { project, pool, volume, location }) => ({
    name: asName(raw.name).replace(/^.*\//s, ""),
    description: asText(raw.description),
    config: asConfig(raw.config),
    project,
    pool,
    volume,
    location,
    created_at: asTime(raw.created_at),
    expires_at: asTime(raw.expires_at),
  }),
  volume_backup: (raw, { project, pool, volume, location }) => ({
    name: asName(raw.name).replace(/^.*\//s, ""),
    project,
    pool,
    volume,
    location,
    created_at: asTime(raw.created_at),
  }),
  bucket: (raw, { project, pool }) => ({
    ...named(raw),
    project,
    pool,
    location: asLocation(raw.location),
    s3_url: asText(raw.s3_url),
  }),
  bucket_key: (raw, { project, pool, bucket, location }) => ({
    name: asName(raw.name),
    description: asText(raw.description),
    project,
    pool,
    bucket,
    location,
    role: asText(raw.role),
    "access-key": asText(raw["access-key"]),
    "secret-key": asText(raw["secret-key"]),
  }),
  network: (raw, { project }) => ({
    ...clusterWide(raw),
    project,
    type: asText(raw.type),
    managed: raw.managed === true,
  }),
  peer: (raw, { project, network }) => ({ name: asName(raw.name), project, network, status: asText(raw.status) }),
  network_forward: listener,
  network_load_balancer: (raw, place) => ({ ...listener(raw, place), backends: asList(raw.backends) }),
  address_set: (raw, { project }) => ({ ...named(raw), project, addresses: asTexts(raw.addresses) }),
  acl: (raw, { project }) => ({
    ...used(raw),
    project,
    ingress: asList(raw.ingress).map(asConfig),
    egress: asList(raw.egress).map(asConfig),
  }),
  profile: (raw, { project }) => ({ ...used(raw), project, devices: asDevices(raw.devices) }),
  instance: (raw, { project }) => ({
    ...named(raw),
    project,
    type: asText(raw.type),
    status: asText(raw.status),
    location: asLocation(raw.location),
    profiles: asTexts(raw.profiles),
    devices: asDevices(raw.devices),
  }),
};

export function decode<K extends Kind>(kind: K, raw: Raw, place: Places[K]): Objects[K] {
  return DECODERS[kind](asObject(raw), place);
}

/** The names of one volume's snapshots in its pool's list of volumes, which holds them as `volume/snapshot`. */
export function snapshotNamesIn(listing: Raw, { volume, location }: { volume: string; location: string }): string[] {
  return asList(listing)
    .map(asObject)
    .filter((raw) => asText(raw.name).startsWith(`${volume}/`) && asLocation(raw.location) === location)
    .map((raw) => asText(raw.name).slice(volume.length + 1));
}

export function decodeServer(raw: Json): ServerInfo {
  const { environment, api_extensions: extensions, config } = asObject(raw);
  const about = asObject(environment);
  return {
    flavour: (asText(about.server) || malformed("the server's name")) === "incus" ? "incus" : "lxd",
    version: asText(about.server_version),
    name: asText(about.server_name),
    clustered: about.server_clustered === true,
    fingerprint: asText(about.certificate_fingerprint),
    firewall: asText(about.firewall),
    extensions: asTexts(extensions),
    drivers: asList(about.storage_supported_drivers)
      .map(asObject)
      .map((driver) => ({ name: asText(driver.Name), version: asText(driver.Version), remote: driver.Remote === true }))
      .sort((a, b) => a.name.localeCompare(b.name)),
    // Older LXD reports a password that is set as `true`.
    config: asConfig(Object.fromEntries(Object.entries(asObject(config)).filter(([, v]) => typeof v === "string"))),
  };
}
