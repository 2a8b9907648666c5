import { asText, asTime } from "./decode.js";
import { fixed, identity, location, named, place, reportedLater, usedBy } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";
import { isCreated, pool } from "./pool.js";

export const volume = defineKind({
  name: "volume",
  noun: "volume",
  path: "volumes/custom",
  extension: null,
  project: { feature: "features.storage.volumes", onDelete: "refused" },
  parent: { kind: pool, field: "pool", canHold: isCreated, onDelete: "refused" },
  perMember: true,
  fields: {
    ...named,
    used_by: usedBy,
    project: place,
    pool: place,
    location,
    content_type: fixed(asText),
    created_at: reportedLater((raw) => asTime(raw) ?? undefined),
    identity,
  },
  holdsData: true,
  users: { areAllListed: () => false },
  references: {},
});

export type Volume = ObjectOf<typeof volume>;

/** An ISO never changes, so it has neither snapshots nor backups. */
export const isWritable = ({ content_type }: Volume) => content_type !== "iso";
