import { asTime } from "./decode.js";
import { nameInVolume, place, reported } from "./fields.js";
import { defineKind } from "./kind.js";
import { isWritable, volume } from "./volume.js";

/** A tarball that the server keeps of a volume, until it expires or the volume is deleted. */
export const volumeBackup = defineKind({
  name: "volume_backup",
  noun: "backup",
  path: "backups",
  extension: { name: "custom_volume_backup", servers: "LXD 4.7 or later, or Incus" },
  project: { ...volume.project, onDelete: "deleted" },
  parent: { kind: volume, field: "volume", canHold: isWritable, onDelete: "deleted" },
  perMember: true,
  fields: {
    name: nameInVolume,
    project: place,
    pool: place,
    volume: place,
    location: place,
    created_at: reported(asTime),
  },
  holdsData: false,
  users: null,
  references: {},
});
