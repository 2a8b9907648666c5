import { deviceReferences, devices } from "./devices.js";
import { config, named, place, usedBy } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";

export const profile = defineKind({
  name: "profile",
  noun: "profile",
  path: "profiles",
  extension: null,
  project: { feature: "features.profiles", onDelete: ({ name }) => (name === "default" ? "deleted" : "refused") },
  parent: null,
  perMember: false,
  fields: { ...named, config: { ...config, holdsSecrets: true }, used_by: usedBy, project: place, devices },
  holdsData: false,
  users: { areAllListed: () => false },
  references: deviceReferences,
});

export type Profile = ObjectOf<typeof profile>;
