/** A whole state as JSON: what `facts` prints, and what an offline host is. docs/formats.md describes it. */
import { asConfig, asList, asObject, asText } from "../kinds/decode.js";
import { decode, type Kind, KINDS, type Objects, type ServerInfo } from "../kinds/index.js";
import { sha256Of } from "../support/digest.js";
import { isObject, type Json, type JsonObject } from "../support/json.js";
import { fingerprintSecret, isSecretKey } from "../support/secrets.js";
import { everyObject } from "./lists.js";
import { State } from "./state.js";

type Plural<K extends Kind> = K extends `${string}s` ? `${K}es` : `${K}s`;

export type Facts = { server: ServerInfo } & { [K in Kind as Plural<K>]: Objects[K][] };

const pluralOf = (kind: Kind) => (kind.endsWith("s") ? `${kind}es` : `${kind}s`);

export const kindInFacts = (part: string) => KINDS.find((kind) => pluralOf(kind) === part);

/** How to gather each part of the facts. Like a check, each asks for the lists that are not read yet. */
export const FACTS = Object.fromEntries([
  ["server", (state: State) => state.server],
  ...KINDS.map((kind) => [pluralOf(kind), (state: State) => everyObject(state, kind)]),
]) as { [Part in keyof Facts]: (state: State) => Facts[Part] };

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
    return [key, fingerprintSecret(part, sha256Of(`${here}/${key}`, 16))];
  });
  return Object.fromEntries(entries) as T;
}

function driverFrom({ name, version, remote }: JsonObject) {
  return { name: asText(name), version: asText(version), remote: !!remote };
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
    drivers: drivers === "all" ? drivers : asList(drivers).map(asObject).map(driverFrom),
    config: asConfig(raw.config),
  };
}

function objectFrom(kind: Kind, raw: JsonObject): Objects[Kind] {
  return decode(kind, { status: "Created", ...raw }, { ...raw, project: asText(raw.project) || "default" });
}

/** The state that facts describe. What they leave out is as on a new server that has every driver and extension. */
export function stateFrom(facts: JsonObject = {}): State {
  const state = new State(serverFrom(asObject(facts.server)), "empty");
  const features = ["images", "networks", "profiles", "storage.buckets", "storage.volumes"];
  const config = Object.fromEntries(features.map((feature) => [`features.${feature}`, "true"]));
  const given: JsonObject = { projects: [{ name: "default", config }], profiles: [{ name: "default" }], ...facts };
  for (const kind of KINDS) {
    for (const raw of asList(given[pluralOf(kind)]))
      state.edit({ kind, before: null, after: objectFrom(kind, asObject(raw)) });
  }
  return state;
}
