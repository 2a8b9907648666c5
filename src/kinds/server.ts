/** The server itself: what it is, which no task changes, and its settings, which are the one object of their kind. */
import { isMemberKey, isVolumeKey } from "../drivers/server-keys.js";
import type { Json, Path } from "../support/json.js";
import { MASK } from "../support/secrets.js";
import { asConfig, asList, asObject, asText, asTexts, type Config, malformed } from "./decode.js";
import { config, memberConfig, name } from "./fields.js";
import { defineKind, type ObjectOf, type Reference } from "./kind.js";

export type ServerInfo = {
  flavour: "lxd" | "incus" | "offline";
  version: string;
  /** This member's name on a cluster, else the host name. */
  name: string;
  clustered: boolean;
  fingerprint: string;
  firewall: string;
  /** Such as `6.1.0-28-amd64`. Older facts lack it. */
  kernel?: string;
  /** `"all"` on an offline host that has no state file yet. */
  extensions: string[] | "all";
  drivers: { name: string; version: string; remote: boolean }[] | "all";
  /** As it was when lxplay connected. `serverConfig` gives what a plan has made of it. */
  config: Config;
  /** The only projects that lxplay may see and change, if its certificate is restricted. */
  restricted_to?: string[];
};

/** Older LXD reports a password that is set as `true`, for which the mask stands here. */
export function decodeServerConfig(raw: Json): Config {
  const entries = Object.entries(asObject(asObject(raw).config));
  const texts = entries.map(([key, value]) => [key, value === true ? MASK : value] as const);
  return asConfig(Object.fromEntries(texts.filter(([, value]) => typeof value === "string")));
}

export function decodeServer(raw: Json): ServerInfo {
  const { environment, api_extensions: extensions } = asObject(raw);
  const about = asObject(environment);
  return {
    flavour: (asText(about.server) || malformed("the server's name")) === "incus" ? "incus" : "lxd",
    version: asText(about.server_version),
    name: asText(about.server_name),
    clustered: about.server_clustered === true,
    fingerprint: asText(about.certificate_fingerprint),
    firewall: asText(about.firewall),
    kernel: asText(about.kernel_version) || undefined,
    extensions: asTexts(extensions),
    drivers: asList(about.storage_supported_drivers)
      .map(asObject)
      .map((driver) => ({ name: asText(driver.Name), version: asText(driver.Version), remote: driver.Remote === true }))
      .sort((a, b) => (a.name < b.name ? -1 : 1)),
    config: decodeServerConfig(raw),
  };
}

/** The server can keep its images and backups on volumes. Each member of a cluster uses one that it can reach. */
function volumesIn(config: Config, at: Path, location?: string): Reference[] {
  return Object.entries(config).flatMap(([key, value]) => {
    const [pool = "", name = ""] = value.split("/");
    return isVolumeKey(key) ? { name, place: { pool, ...(location && { location }) }, at: [...at, key] } : [];
  });
}

/** The name of the one object of the kind `server`. */
export const SERVER_KEY = { name: "config" };

export const server = defineKind({
  name: "server",
  noun: "server",
  path: "server",
  idField: null,
  extension: null,
  project: null,
  parent: null,
  perMember: false,
  fields: { name, config, member_config: memberConfig },
  holdsData: false,
  users: null,
  references: {
    volume: ({ config, member_config = {} }) => [
      ...volumesIn(config, ["config"]),
      ...Object.entries(member_config).flatMap(([member, own]) => volumesIn(own, ["member_config", member], member)),
    ],
  },
});

export type ServerSettings = ObjectOf<typeof server>;

/**
 * A cluster's settings, from the whole config of each member that answers. A key that lxplay does not know counts as
 * each member's own, and as the cluster's too if they agree on it.
 */
export function clusterSettings(configs: Record<string, Config>): ServerSettings {
  const all = Object.values(configs);
  const keysOf = (whole: Config, isWanted: (key: string) => boolean) =>
    Object.fromEntries(Object.entries(whole).filter(([key]) => isWanted(key)));
  const isAgreed = (key: string) => all.every((other) => other[key] === all[0]?.[key]);
  const own = Object.entries(configs).map(
    ([member, whole]) => [member, keysOf(whole, (key) => isMemberKey(key) ?? true)] as const,
  );
  const shared = keysOf(all[0] ?? {}, (key) => !(isMemberKey(key) ?? !isAgreed(key)));
  return { ...SERVER_KEY, config: shared, member_config: Object.fromEntries(own) };
}

/** The whole config as one member sees it. */
export function configOn({ config, member_config = {} }: ServerSettings, member: string): Config {
  return { ...config, ...(Object.hasOwn(member_config, member) && member_config[member]) };
}
