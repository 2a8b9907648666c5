/** A whole state as JSON: what `facts` prints, and what an offline host is. docs/formats.md describes it. */
import { holdsLogin } from "../drivers/server-keys.js";
import { asConfig, asConfigs, asList, asObject, asText, asTexts } from "../kinds/decode.js";
import { decode, type Kind, KINDS, type Objects, type Places, type ServerInfo } from "../kinds/index.js";
import { clusterSettings, SERVER_KEY, type ServerSettings } from "../kinds/server.js";
import { sha256Of } from "../support/digest.js";
import { isObject, type Json, type JsonObject } from "../support/json.js";
import { fingerprintSecret, isSecretSetting, MASK } from "../support/secrets.js";
import { everyObject } from "./lists.js";
import { serverConfig, serverSettings } from "./server.js";
import { State } from "./state.js";

type ServerFacts = ServerInfo & Pick<ServerSettings, "member_config">;

type Plural<K extends Kind> = K extends `${string}s` ? `${K}es` : `${K}s`;

export type Facts = { server: ServerFacts } & { [K in Exclude<Kind, "server"> as Plural<K>]: Objects[K][] };

const LISTED_KINDS = KINDS.filter((kind) => kind !== "server");

const pluralOf = (kind: Kind) => (kind.endsWith("s") ? `${kind}es` : `${kind}s`);

export const kindInFacts = (part: string) => LISTED_KINDS.find((kind) => pluralOf(kind) === part);

function serverFacts(state: State): ServerFacts {
  const { member_config } = serverSettings(state);
  return { ...state.server, config: serverConfig(state), ...(member_config && { member_config }) };
}

/** How to gather each part of the facts. Like a check, each asks for the lists that are not read yet. */
export const FACTS = Object.fromEntries([
  ["server", serverFacts],
  ...LISTED_KINDS.map((kind) => [pluralOf(kind), (state: State) => everyObject(state, kind)]),
]) as { [Part in keyof Facts]: (state: State) => Facts[Part] };

export function factsOf(state: State): Facts {
  return Object.fromEntries(Object.entries(FACTS).map(([part, gather]) => [part, gather(state)])) as Facts;
}

const isSecret = (key: string, value: string) =>
  value !== "" && value !== MASK && (isSecretSetting(key, value) || holdsLogin(key, value));

/** Replaces each secret by a fingerprint. The salt comes from its place, so that equal facts are equal text. */
export function withoutSecrets<T extends Json>(value: T, place = ""): T {
  if (Array.isArray(value)) return value.map((item) => withoutSecrets(item, place)) as T;
  if (!isObject(value)) return value;
  const here = `${place}/${typeof value.name === "string" ? value.name : ""}`;
  const entries = Object.entries(value).map(([key, part = null]) => {
    if (typeof part !== "string" || !isSecret(key, part)) return [key, withoutSecrets(part, here)];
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
    kernel: asText(raw.kernel) || undefined,
    extensions: extensions === "all" ? extensions : asList(extensions).map(asText),
    drivers: drivers === "all" ? drivers : asList(drivers).map(asObject).map(driverFrom),
    config: asConfig(raw.config),
    ...(raw.restricted_to != null && { restricted_to: asTexts(raw.restricted_to) }),
  };
}

/** Facts without `member_config` know the keys of only the member that gave them. */
function settingsFrom(raw: JsonObject, state: State): ServerSettings {
  const { clustered, name, config } = state.server;
  if (!clustered) return { ...SERVER_KEY, config };
  const seen = clusterSettings({ [name]: config });
  const given = new Map(Object.entries({ ...seen.member_config, ...asConfigs(raw.member_config) }));
  const online = state.list("member", {}).filter(({ status }) => status !== "Offline");
  return { ...seen, member_config: Object.fromEntries(online.map(({ name }) => [name, given.get(name) ?? {}])) };
}

function objectFrom<K extends Kind>(kind: K, raw: JsonObject): Objects[K] {
  return decode(kind, { status: "Created", ...raw }, {
    ...raw,
    project: asText(raw.project) || "default",
  } as Places[K]);
}

/** The state that facts describe. What they leave out is as on a new server that has every driver and extension. */
export function stateFrom(facts: JsonObject = {}): State {
  const state = new State(serverFrom(asObject(facts.server)), "empty");
  const features = ["images", "networks", "profiles", "storage.buckets", "storage.volumes"];
  const config = Object.fromEntries(features.map((feature) => [`features.${feature}`, "true"]));
  const given: JsonObject = { projects: [{ name: "default", config }], profiles: [{ name: "default" }], ...facts };
  for (const kind of LISTED_KINDS) {
    for (const raw of asList(given[pluralOf(kind)]))
      state.edit({ kind, before: null, after: objectFrom(kind, asObject(raw)) });
  }
  if (state.server.clustered && !facts.cluster_groups) {
    const members = state.list("member", {}).map(({ name }) => name);
    state.edit({
      kind: "cluster_group",
      before: null,
      after: objectFrom("cluster_group", { name: "default", members }),
    });
  }
  state.edit({ kind: "server", before: null, after: settingsFrom(asObject(facts.server), state) });
  return state;
}
