/** A pool that is not thin gives each volume its whole size at once. */
import { isLoopBacked, roundUp, storageDriver } from "../../drivers/index.js";
import { asObject } from "../../kinds/decode.js";
import type { Pool, Volume } from "../../kinds/index.js";
import { idOf, withQuery } from "../../kinds/paths.js";
import { originOf, type State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import { describeSize, parseSize } from "../../support/sizes.js";
import { configsByMember } from "../cluster/plan.js";
import type { Looker } from "../host-look.js";
import type { Probe } from "../module.js";

const space: Probe<string, { total: number; used: number } | undefined> = {
  per: "task",
  async fetch(path, { host }) {
    const { total, used = 0 } = asObject(asObject((await host?.api.getUnlessRefused(path))?.metadata).space);
    return typeof total === "number" && typeof used === "number" ? { total, used } : undefined;
  },
};

const inWords = (bytes: bigint) => describeSize(Number(bytes));

/** For a volume that is created or grown. `state` does not have that change yet. */
export function requirePoolRoom(
  { pool, before, after: volume }: { pool: Pool; before?: Volume; after: Volume },
  state: State,
  context: Looker,
  at: Path,
): void {
  const driver = storageDriver(pool.driver);
  if (!driver.reservesSpace?.(pool.config)) return;
  const { allocated } = driver.sizeSteps(pool.config, state.server);
  const takenBy = (one?: Volume) =>
    one ? roundUp(parseSize(one.config.size ?? "") || driver.defaultSize(pool.config), allocated) : 0n;
  const growth = takenBy(volume) - takenBy(before);
  if (growth <= 0n) return;

  const configOf = (one?: Pool) => one && configsByMember(one).get(volume.location || undefined);
  const { source, size = "" } = configOf(pool) ?? {};
  const isAsRead = originOf(pool)?.status === "Created" && (configOf(originOf(pool))?.size ?? "") === size;
  const path = withQuery(`${idOf("pool", pool)}/resources`, { target: volume.location });
  const measured = isAsRead ? context.learn(space, path) : undefined;
  const loopFile = isLoopBacked(source) ? parseSize(size) : undefined;
  // The volume group keeps a part of the first step for itself.
  const total = measured ? BigInt(measured.total) : loopFile && ((loopFile - 1n) / allocated) * allocated;
  if (total === undefined) return;

  const heldIn = (some: State) =>
    some
      .list("volume", volume)
      .filter(({ location }) => location === volume.location)
      .reduce((sum, one) => sum + takenBy(one), 0n);
  const needed = heldIn(state) + growth;
  const fix = volume.config.size ? "Choose a smaller size, or a larger pool." : "Give it a size that fits.";
  if (needed > total) {
    const message = `pool ${pool.name} is not thin and has ${inWords(total)}, and its volumes would take ${inWords(needed)}`;
    throw new TaskError(message, { fix, at });
  }
  // Snapshots, instances and other projects take the rest, which the run may free.
  const others = measured ? BigInt(measured.used) - heldIn(state.observed) : 0n;
  if (needed + others > total)
    context.warn(
      `pool ${pool.name} has no room for the ${inWords(growth)} of volume ${volume.name}, unless the run frees some`,
    );
}
