import { bucket } from "./bucket.js";
import { asText } from "./decode.js";
import { description, editable, name, place, reportedLater } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";

export const bucketKey = defineKind({
  name: "bucket_key",
  noun: "key",
  path: "keys",
  extension: bucket.extension,
  project: { ...bucket.project, onDelete: "deleted" },
  parent: { kind: bucket, field: "bucket", canHold: () => true, onDelete: "deleted" },
  perMember: true,
  fields: {
    name,
    description,
    project: place,
    pool: place,
    bucket: place,
    location: place,
    role: editable(asText),
    "access-key": reportedLater(asText),
    "secret-key": { ...reportedLater(asText), holdsSecrets: true },
  },
  holdsData: true,
  users: null,
  references: {},
});

export type BucketKey = ObjectOf<typeof bucketKey>;
