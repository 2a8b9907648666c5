import { asText } from "./decode.js";
import { location, named, place, reportedLater } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";
import { isCreated, pool } from "./pool.js";

export const bucket = defineKind({
  name: "bucket",
  noun: "bucket",
  path: "buckets",
  extension: { name: "storage_buckets", servers: "LXD 5.5 or later, or Incus" },
  project: { feature: "features.storage.buckets", onDelete: "refused" },
  parent: { kind: pool, field: "pool", canHold: isCreated, onDelete: "refused" },
  perMember: true,
  fields: { ...named, project: place, pool: place, location, s3_url: reportedLater(asText) },
  holdsData: true,
  users: null,
  references: {},
});

export type Bucket = ObjectOf<typeof bucket>;
