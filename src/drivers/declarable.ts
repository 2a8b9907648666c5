/** Telling what a user set from what the server made of it. */
import { type Config, defaultOf, keyOrText, type ConfigKeys } from "./keys.js";
import { networkDriver } from "./network/index.js";
import { PROJECT_KEYS } from "./project.js";
import type { ServerRelease } from "./server.js";
import { isLoopBacked } from "./storage/common.js";
import { storageDriver } from "./storage/index.js";

export type ConfiguredKind = "pool" | "volume" | "network" | "project";

/** `driver` is the pool's driver, also for a volume, or the network's type. A project has none. */
export function keysOf(kind: ConfiguredKind, driver: string): ConfigKeys {
  if (kind === "project") return PROJECT_KEYS;
  if (kind === "network") return networkDriver(driver).keys;
  return storageDriver(driver)[kind === "pool" ? "poolKeys" : "volumeKeys"];
}

/** Whether the server may have added or rewritten the key. A user may have set it too: see `declarableConfig`. */
export function isServerMade(kind: ConfiguredKind, driver: string, key: string): boolean {
  const { added, generated, transient } = keyOrText(keysOf(kind, driver), key);
  return key.startsWith("volatile.") || (added ?? generated ?? transient ?? false);
}

/** The `source` that the pool was created with, unless the server chose it. */
function declaredSource(name: string, config: Config): string | undefined {
  const source = config["volatile.initial_source"] ?? config.source;
  return isLoopBacked(source) || source?.endsWith(`/storage-pools/${name}`) ? undefined : source;
}

/**
 * An object's config, or one member's part of it, as a playbook would declare it: it is no drift here, and makes the
 * like on an empty host. Volatile keys and the defaults that the server wrote down are left out.
 */
export function declarableConfig(
  kind: ConfiguredKind,
  driver: string,
  { name, config }: { name: string; config: Config },
  server: ServerRelease,
): Config {
  const keys = keysOf(kind, driver);
  const entries = Object.entries(config).flatMap(([key, stored]): [string, string][] => {
    const about = keyOrText(keys, key);
    const value = kind === "pool" && key === "source" ? declaredSource(name, config) : stored;
    const isDefault = about.added && value === defaultOf(about, name, server);
    return value === undefined || isDefault || about.transient || key.startsWith("volatile.") ? [] : [[key, value]];
  });
  return Object.fromEntries(entries);
}
