/** Asking the server for a copy, and what it then holds. */
import type { Api } from "../../daemon/api.js";
import type { LiveHost } from "../../daemon/host.js";
import { readSnapshots } from "../../daemon/read.js";
import { asObject, asText } from "../../kinds/decode.js";
import { creationBody, type Volume } from "../../kinds/index.js";
import { createPath, idOf } from "../../kinds/paths.js";
import type { JsonObject } from "../../support/json.js";
import type { VolumeKey } from "../../resources/storage/copy-marks.js";

export async function snapshotNames({ api, server }: LiveHost, volume: VolumeKey): Promise<string[]> {
  return (await readSnapshots(api, server, { ...volume, volume: volume.name })).map(({ name }) => name);
}

/** Has the source's member offer the volume, and gives what the target's member needs to fetch it. */
async function offer(api: Api, source: Volume, volume_only: boolean): Promise<JsonObject> {
  const [member, server] = await Promise.all([api.get(idOf("member", { name: source.location })), api.get("")]);
  const { metadata, operation = "" } = await api.start(idOf("volume", source), {
    name: source.name,
    migration: true,
    volume_only,
  });
  return {
    type: "migration",
    mode: "pull",
    operation: `${asText(asObject(member.metadata).url)}${operation.replace(/\?.*/, "")}`,
    secrets: asObject(metadata).metadata,
    certificate: asObject(asObject(server.metadata).environment).certificate,
    volume_only,
  };
}

/** A copy between members inherits nothing, so the target's description, config and content type are always sent. */
export async function requestCopy({ api, server }: LiveHost, source: Volume, target: Volume, volumeOnly: boolean) {
  const location = target.location || source.location;
  const crossesMembers = source.location !== "" && source.location !== location;
  const crossesProjects = source.project !== target.project;
  // Incus 6.0's one-call copy between members takes the source from the default project, or fails if another is named.
  const isInDefault = source.project === "default" && !crossesProjects;
  const hasOneCall = isInDefault && server.extensions.includes("cluster_internal_custom_volume_copy");
  const from =
    crossesMembers && !hasOneCall
      ? await offer(api, source, volumeOnly)
      : {
          type: "copy",
          pool: source.pool,
          name: source.name,
          project: crossesProjects ? source.project : undefined,
          // LXD 6.7 and later look the source up by its member, even if that is the target's.
          location: source.location || undefined,
          volume_only: volumeOnly,
        };
  await api.write("POST", createPath("volume", { ...target, location }), {
    ...creationBody("volume", target),
    source: from,
  });
}
