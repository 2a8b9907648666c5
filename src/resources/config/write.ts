import type { Api } from "../../daemon/api.js";
import type { LiveHost } from "../../daemon/host.js";
import { revise, writeChange } from "../../daemon/write.js";
import { asConfig } from "../../kinds/decode.js";
import type { Kind } from "../../kinds/index.js";
import type { Change } from "../../state/change.js";
import { mergeConfig } from "../declared.js";

/** What the creation of an object needs besides the object. */
export interface Creation {
  /** Keys that the server adds and the task unsets. No request can prevent them, so they are removed afterwards. */
  unwanted?: string[];
}

export async function removeKeys(api: Api, id: string, keys: readonly string[] = []): Promise<void> {
  if (keys.length === 0) return;
  const unset = Object.fromEntries(keys.map((key) => [key, null]));
  await revise(api, id, (raw) => ({ ...raw, config: mergeConfig(asConfig(raw.config), unset) }));
}

export async function writeConfigured(change: Change<Kind, Creation>, { api }: LiveHost): Promise<void> {
  await writeChange(change, api);
  await removeKeys(api, change.id, change.detail?.unwanted);
}
