import { named, usedBy } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";

export const project = defineKind({
  name: "project",
  noun: "project",
  path: "projects",
  extension: null,
  project: null,
  parent: null,
  perMember: false,
  fields: { ...named, used_by: usedBy },
  holdsData: false,
  users: null,
  references: {},
});

export type Project = ObjectOf<typeof project>;
