/** What a new volume needs. The server creates it with all that its pool hands down, also keys that the task declines. */
import { inheritedConfig, shortfallOf, storageDriver } from "../../drivers/index.js";
import type { Pool, Volume } from "../../kinds/index.js";
import { raiseProblems } from "../../resources/config/validate.js";
import type { Looker } from "../../resources/host-look.js";
import { requireNoOwnerDefaults } from "../../resources/storage/owner-defaults.js";
import { requireXfsFits } from "../../resources/storage/space.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { checkIdMapKeys } from "./limits.js";

export function requireCreatable(planned: Volume, pool: Pool, { server }: State, context: Looker): void {
  const { content_type: type } = planned;
  const volume = { ...planned, config: { ...inheritedConfig(pool, type, planned.config), ...planned.config } };
  if (type === "block") requireNoOwnerDefaults(pool, "a block volume", ["content_type"]);
  const atOdds = checkIdMapKeys(volume.config).map((problem) => ({
    ...problem,
    fix: `Pool ${pool.name} hands one of them down: set it to false here.`,
  }));
  raiseProblems(atOdds, context);
  const at = ["config", "size"];
  const shortfall = shortfallOf(pool, volume);
  if (shortfall) throw new TaskError(`a size of ${shortfall}`, { fix: "Give the volume a larger one.", at });
  requireXfsFits(volume, storageDriver(pool.driver).sizeSteps(pool.config, server).allocated, context, at);
}
