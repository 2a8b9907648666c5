import { asConfig, asConfigs, asText, asTime } from "./decode.js";
import { editable, nameInVolume, place, reported } from "./fields.js";
import { instance } from "./instance.js";
import { defineKind, type ObjectOf } from "./kind.js";

export const instanceSnapshot = defineKind({
  name: "instance_snapshot",
  noun: "snapshot",
  path: "snapshots",
  extension: null,
  project: { ...instance.project, onDelete: "deleted" },
  parent: { kind: instance, field: "instance", canHold: () => true, onDelete: "deleted" },
  perMember: false,
  fields: {
    name: nameInVolume,
    description: reported(asText),
    project: place,
    instance: place,
    created_at: reported(asTime),
    expires_at: editable(asTime),
    // The instance's own, as they were when the snapshot was taken. A restore brings them back.
    config: { ...reported(asConfig), holdsSecrets: true },
    devices: reported(asConfigs),
  },
  holdsData: true,
  users: null,
  references: {},
});

export type InstanceSnapshot = ObjectOf<typeof instanceSnapshot>;
