import { asText, asTexts, asTime } from "./decode.js";
import { deviceReferences, devices } from "./devices.js";
import { config, editable, fixed, location, named, place, reported, reportedLater } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";

/** `config` and `devices` are its own. `expand` adds those of its profiles. */
export const instance = defineKind({
  name: "instance",
  noun: "instance",
  path: "instances",
  extension: null,
  project: { feature: null, onDelete: "refused" },
  parent: null,
  perMember: false,
  fields: {
    ...named,
    config: { ...config, holdsSecrets: true },
    project: place,
    type: fixed(asText),
    status: reported(asText),
    created_at: reportedLater((raw) => asTime(raw) ?? undefined),
    ephemeral: editable((raw) => raw === true),
    location,
    profiles: editable(asTexts),
    devices,
  },
  holdsData: true,
  users: null,
  references: {
    ...deviceReferences,
    profile: ({ profiles }) => profiles.map((name, index) => ({ name, at: ["profiles", index] })),
  },
});

export type Instance = ObjectOf<typeof instance>;

/** `Ready` is a running instance that has said so itself. */
export const isRunning = (status: unknown) => status === "Running" || status === "Ready";
