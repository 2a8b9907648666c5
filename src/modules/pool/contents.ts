import type { Bucket, Pool, Volume } from "../../kinds/index.js";
import { listAll, projectsWith } from "../../state/queries.js";
import type { State } from "../../state/state.js";

/** The volumes or buckets of some pools, in one project or in all. */
export function contentsOf(
  state: State,
  kind: "volume" | "bucket",
  pools: Pool[],
  project?: string,
): (Volume | Bucket)[] {
  const projects = projectsWith(state, kind).filter((place) => (project ?? place.project) === place.project);
  const places = pools.flatMap((pool) => projects.map((place) => ({ ...place, pool: pool.name })));
  return listAll(state, kind, places);
}
