/** The server itself, of which there is one, so that it is no kind of object. */
import type { Json } from "../support/json.js";
import { asConfig, asList, asObject, asText, asTexts, type Config, malformed } from "./decode.js";
import type { Reference } from "./kind.js";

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

/** The server can keep its images and backups on volumes. */
export const serverReferences: Partial<Record<string, (server: ServerInfo) => Reference[]>> = {
  volume: ({ config }) =>
    Object.entries(config).flatMap(([key, value]) => {
      const [pool = "", name = ""] = value.split("/");
      return /^storage\..*_volume$/.test(key) ? { name, place: { pool }, at: ["config", key] } : [];
    }),
};
