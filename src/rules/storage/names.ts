/** Names that differ to the server but not to its storage, and names that only one object may have. */
import { nameFault, storageDriver, storedName } from "../../drivers/index.js";
import type { Bucket, Volume } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { type Edit, isOfKind } from "../../state/change.js";
import { listsOf } from "../../state/lists.js";
import { describeEntry } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { defineRule } from "../rule.js";

interface Fault {
  id: string;
  message: string;
}

const refuse = ([{ message }]: [Fault, ...Fault[]]) =>
  new TaskError(message, { fix: "Choose another name.", at: ["name"] });

/** The object, if the edit creates, renames or moves it. */
function newlyNamed<K extends "volume" | "bucket">({ kind, before, after }: Edit<K>) {
  return after && (!before || idOf(kind, before) !== idOf(kind, after)) ? [after] : [];
}

function faultsOfVolume(state: State, volume: Volume): string[] {
  const pool = state.get("pool", { name: volume.pool });
  if (!pool) return [];
  const fault = nameFault(pool, volume);
  if (fault) return [`${pool.driver} pool ${pool.name} cannot hold volume ${volume.name}: its name ${fault}`];
  const stored = storedName(pool, volume);
  const suffixes = ["", ...Object.values(storageDriver(pool.driver).suffixes)];
  return suffixes
    .flatMap((suffix = "") => (stored.endsWith(suffix) ? stored.slice(0, stored.length - suffix.length) : []))
    .flatMap((name) => (name === volume.name ? [] : (state.get("volume", { ...volume, name }) ?? [])))
    .filter((other) => storedName(pool, other) === stored)
    .map(
      ({ name, content_type }) =>
        `volume ${volume.name} and the ${content_type} volume ${name} would both be stored as ${stored} in pool ${pool.name}`,
    );
}

export const volumeNames = defineRule<Volume, Fault>({
  reads: ["volume"],
  scopesOf: (edit) => (isOfKind(edit, "volume") ? newlyNamed(edit) : []),
  violationsIn: (state, volume) =>
    (state.get("volume", volume) ? faultsOfVolume(state, volume) : []).map((message) => ({ id: message, message })),
  report: refuse,
});

/** One address serves all the local buckets of a member, and a gateway all those of a remote pool, whatever their projects. */
export const bucketNames = defineRule<Bucket, Fault>({
  reads: ["bucket"],
  scopesOf: (edit) => (isOfKind(edit, "bucket") ? newlyNamed(edit) : []),

  violationsIn(state, bucket) {
    if (!state.get("bucket", bucket)) return [];
    const isLocal = (name: string) =>
      storageDriver(state.get("pool", { name })?.driver ?? "", state.server).buckets === "local";
    const lists = listsOf(state, "bucket").flatMap((list) => (list.kind === "bucket" ? list : []));
    const shared = lists.filter(({ place }) => place.pool === bucket.pool || [place.pool, bucket.pool].every(isLocal));
    state.require(shared);
    return shared
      .flatMap(({ place: { pool, project } }) => state.get("bucket", { ...bucket, pool, project }) ?? [])
      .filter((other) => idOf("bucket", other) !== idOf("bucket", bucket))
      .map((object) => ({
        id: idOf("bucket", object),
        message: `${describeEntry({ kind: "bucket", object })} has that name, which no two buckets of one S3 address can share`,
      }));
  },

  report: refuse,
});
