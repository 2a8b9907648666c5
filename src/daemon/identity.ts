/** Telling an object from an earlier or later one of its name. */
import { sha256Of } from "../support/digest.js";
import { canonical } from "../support/json.js";
import { type Api, ApiError } from "./api.js";
import { asList, asObject } from "../kinds/decode.js";
import type { Entry } from "../kinds/index.js";

/** LXD before 5.8 keeps no times. Its database never gives out an id twice, and the local socket may read it. */
const VOLUME_IDS = `
  SELECT projects.name, storage_pools.name, coalesce(nodes.name, 'none'), volumes.name, volumes.id
  FROM storage_volumes_all AS volumes
  JOIN projects ON projects.id = volumes.project_id
  JOIN storage_pools ON storage_pools.id = volumes.storage_pool_id
  LEFT JOIN nodes ON nodes.id = volumes.node_id
  WHERE volumes.type = 2`;

const digest = (value: unknown) => sha256Of(canonical(value), 16);

async function readVolumeIds(api: Api): Promise<Map<string, string>> {
  try {
    const [result] = asList(asObject(await api.select(VOLUME_IDS)).Results);
    const rows = asList(asObject(result).rows).map(asList);
    return new Map(rows.map((row) => [canonical(row.slice(0, -1)), `row ${canonical(row.at(-1))}`]));
  } catch (error) {
    if (error instanceof ApiError) return new Map();
    throw error;
  }
}

export class Identities {
  #volumeIds?: Promise<Map<string, string>>;

  /** `api` is absent for an offline host. */
  constructor(private readonly api?: Api) {}

  /** Nothing where the server cannot tell. What holds no data is the same as long as its settings are. */
  async of({ kind, object }: Entry): Promise<string | undefined> {
    switch (kind) {
      case "volume":
        return object.created_at ?? object.identity ?? this.#idInDatabase(object, object.name);
      case "snapshot":
        return object.created_at ?? object.identity ?? this.#idInDatabase(object, `${object.volume}/${object.name}`);
      case "instance":
      case "instance_snapshot":
        return object.created_at ?? undefined;
      case "bucket":
        return undefined;
      case "bucket_key":
        return object["access-key"] && digest(object["access-key"]);
      default:
        return digest({ ...object, used_by: undefined });
    }
  }

  async #idInDatabase(place: { project: string; pool: string; location: string }, name: string) {
    const ids = this.api && (await (this.#volumeIds ??= readVolumeIds(this.api)));
    return ids?.get(canonical([place.project, place.pool, place.location || "none", name]));
  }
}
