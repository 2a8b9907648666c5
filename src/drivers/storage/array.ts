/** What the drivers of storage arrays share. */
import type { ConfigKey } from "../keys.js";
import { hasExtension } from "../server.js";
import { oneOf } from "../values.js";
import type { VolumeInfo } from "./driver.js";

/** The way to the array. An upgrade to LXD 6.9 rewrites `nvme` as `nvme/tcp`, which is the same mode. */
export function connectionMode(other: string): ConfigKey {
  const isNvme = (mode: string) => mode.startsWith("nvme");
  return {
    type: { ...oneOf("nvme", "nvme/tcp", other), same: (wanted, stored) => isNvme(wanted) && isNvme(stored) },
    spell(mode, server) {
      if (!isNvme(mode) || server.flavour === "offline") return mode;
      return hasExtension(server, "storage_nvme_tcp") ? "nvme/tcp" : "nvme";
    },
    fixed: true,
    added: true,
  };
}

/** The 32 hex digits that a name on an array is made from. */
export function uuidDigits(volume: VolumeInfo): string | undefined {
  const digits = volume.config["volatile.uuid"]?.replaceAll("-", "").toLowerCase();
  return digits && /^[0-9a-f]{32}$/.test(digits) ? digits : undefined;
}

export function contentSuffix({ content_type }: VolumeInfo, separator: string): string {
  return content_type === "filesystem" ? "" : `${separator}${content_type.charAt(0)}`;
}
