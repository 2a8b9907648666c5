import { asConfig, asTime } from "./decode.js";
import { description, editable, identity, nameInVolume, place, reported } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";
import { isWritable, volume } from "./volume.js";

export const snapshot = defineKind({
  name: "snapshot",
  noun: "snapshot",
  path: "snapshots",
  extension: null,
  project: { ...volume.project, onDelete: "deleted" },
  parent: { kind: volume, field: "volume", canHold: isWritable, onDelete: "deleted" },
  perMember: true,
  fields: {
    name: nameInVolume,
    description,
    // The config is the volume's, as it was when the snapshot was taken.
    config: reported(asConfig),
    project: place,
    pool: place,
    volume: place,
    location: place,
    created_at: reported(asTime),
    expires_at: editable(asTime),
    identity,
  },
  holdsData: true,
  // No server lists any, but only on LXD can a disk mount a snapshot.
  users: { areAllListed: ({ flavour }) => flavour === "incus" },
  references: {},
});

export type Snapshot = ObjectOf<typeof snapshot>;
