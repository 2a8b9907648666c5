import { storageDriver } from "../../drivers/index.js";
import type { Bucket, Pool, Volume } from "../../host/objects.js";
import { listAll, projectsWith } from "../../host/queries.js";
import type { State } from "../../host/state.js";

/** Asking a pool that cannot hold buckets for them is an error. */
function holdsBuckets(pool: Pool, state: State): boolean {
  const { buckets, known } = storageDriver(pool.driver, state.server);
  return known && (buckets === "remote" || (buckets === "local" && state.supports("storage_buckets_local")));
}

/** The volumes or buckets of some pools, in one project or in all. */
export function contentsOf(
  state: State,
  kind: "volume" | "bucket",
  pools: Pool[],
  project?: string,
): (Volume | Bucket)[] {
  const projects = projectsWith(state, kind).filter((place) => (project ?? place.project) === place.project);
  const places = pools
    .filter((pool) => pool.status !== "Pending" && (kind === "volume" || holdsBuckets(pool, state)))
    .flatMap((pool) => projects.map((place) => ({ ...place, pool: pool.name })));
  return listAll(state, kind, places);
}
