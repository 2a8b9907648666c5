/** Telling what a user set from what the server made of it. */
import { type Config, type ConfigKeys, defaultOf, keyOrText } from "./keys.js";
import type { ServerRelease } from "./server.js";
import { isLoopBacked } from "./storage/common.js";

/** Whether the server may have added or rewritten the key. A user may have set it too: see `declarableConfig`. */
export function isServerMade(keys: ConfigKeys, key: string): boolean {
  const { added, generated, transient } = keyOrText(keys, key);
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
  keys: ConfigKeys,
  { name, config }: { name: string; config: Config },
  server: ServerRelease,
): Config {
  const entries = Object.entries(config).flatMap(([key, stored]): [string, string][] => {
    const about = keyOrText(keys, key);
    const value = key === "source" ? declaredSource(name, config) : stored;
    const isDefault = about.added && value === defaultOf(about, name, server);
    return value === undefined || isDefault || about.transient || key.startsWith("volatile.") ? [] : [[key, value]];
  });
  return Object.fromEntries(entries);
}
