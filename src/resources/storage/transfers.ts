/** The server finishes a copy or an import by itself when the run that started it is gone. */
import { type Api, ApiError } from "../../daemon/api.js";
import { NoAnswer } from "../../daemon/http.js";
import { readObject } from "../../daemon/read.js";
import { asList, asObject, asText } from "../../kinds/decode.js";
import type { Key } from "../../kinds/index.js";
import { withQuery } from "../../kinds/paths.js";
import type { JsonObject } from "../../support/json.js";

/**
 * Only `storage_volumes` names the volume that is filled. An operation without it may fill any: a copy within one
 * member has no resources, and LXD 6.7 gives the source and the project, under other keys.
 */
function mayFill({ description, resources }: JsonObject, name: string): boolean {
  if (!/^(Copying storage volume( snapshot)?|Creating storage volume)$/.test(asText(description))) return false;
  const urls = asList(asObject(resources).storage_volumes).map(asText);
  const names = urls.map((url) => url.replace(/\?.*/, "").replace(/.*\//, ""));
  // Servers differ in what they escape, so only a plain name can be told from ours.
  return names.length === 0 || names.some((other) => other === name || other.includes("%"));
}

/** Waits until no operation can be filling the volume any more, whatever its outcome. */
export async function awaitTransfers(api: Api, volume: Key<"volume">): Promise<void> {
  // Incus files a copy between members under the default project.
  for (const project of new Set([volume.project, "default"])) {
    const { metadata } = await api.get(withQuery("operations", { project, recursion: "1" }));
    const running = asList(asObject(metadata).running).map(asObject);
    for (const { id } of running.filter((operation) => mayFill(operation, volume.name))) {
      await api.wait(`/1.0/operations/${asText(id)}`).catch((error: unknown) => {
        if (!(error instanceof ApiError || error instanceof NoAnswer)) throw error;
      });
    }
  }
}

/** The volume as the server has it now. */
export const readVolume = (api: Api, volume: Key<"volume">) => readObject(api, "volume", volume);
