import { asTime } from "./decode.js";
import { nameInVolume, place, reported } from "./fields.js";
import { instance } from "./instance.js";
import { defineKind } from "./kind.js";

/** A tarball that the server keeps of an instance, until it expires or the instance is deleted. */
export const instanceBackup = defineKind({
  name: "instance_backup",
  noun: "backup",
  path: "backups",
  extension: null,
  project: { ...instance.project, onDelete: "deleted" },
  parent: { kind: instance, field: "instance", canHold: () => true, onDelete: "deleted" },
  perMember: false,
  fields: { name: nameInVolume, project: place, instance: place, created_at: reported(asTime) },
  holdsData: false,
  users: null,
  references: {},
});
