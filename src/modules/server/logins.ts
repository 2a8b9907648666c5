/** What LXD asks of the keys for logging in, taken together. */
import { defaultOf, keyOrText } from "../../drivers/index.js";
import { isAtLeast } from "../../drivers/server.js";
import { SERVER_KEYS } from "../../drivers/server-keys.js";
import type { Config, ServerInfo } from "../../kinds/index.js";
import { UTC } from "../../snapshots/calendar.js";
import { expiresAt, parseLength } from "../../snapshots/expiry.js";
import { TaskError } from "../../support/errors.js";
import type { ChangedKey } from "./changed-keys.js";

const [SESSION, SECRET] = ["oidc.session.expiry", "core.auth_secret_expiry"];
const [DEVICE_CLIENT, CLIENT] = ["oidc.device.client.id", "oidc.client.id"];

/** `config` is as the change leaves it. */
export function checkLoginKeys(changed: ChangedKey[], config: Config, server: ServerInfo, now: Date): void {
  if (!isAtLeast(server, "lxd", "6.6")) return;
  const changedOf = (...keys: string[]) => changed.find(({ key }) => keys.includes(key))?.key;

  const client = changedOf(DEVICE_CLIENT, CLIENT);
  if (client && config[DEVICE_CLIENT] && !config[CLIENT]) {
    const fix = `Set ${CLIENT} in the same task, or unset both.`;
    throw new TaskError(`${DEVICE_CLIENT} needs ${CLIENT}`, { fix, at: ["config", client] });
  }

  const expiry = changedOf(SESSION, SECRET);
  const lengthOf = (key: string) => config[key] ?? defaultOf(keyOrText(SERVER_KEYS, key), "", server) ?? "";
  const endOf = (key: string) => expiresAt(parseLength(lengthOf(key)), now.getTime(), UTC);
  if (!expiry || endOf(SESSION) <= endOf(SECRET)) return;
  throw new TaskError(`${SESSION} (${lengthOf(SESSION)}) cannot be longer than ${SECRET} (${lengthOf(SECRET)})`, {
    fix: "Set both in the same task.",
    at: ["config", expiry],
  });
}
