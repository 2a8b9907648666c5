import type { Api } from "../../host/api.js";
import type { Change } from "../../host/change.js";
import { asConfig } from "../../host/decode.js";
import type { Kind } from "../../host/objects.js";
import { revise, writeChange } from "../../host/write.js";
import { mergeConfig } from "../shared/declared.js";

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

export async function writeConfigured(change: Change<Kind, Creation>, api: Api): Promise<void> {
  await writeChange(change, api);
  await removeKeys(api, change.id, change.detail?.unwanted);
}
