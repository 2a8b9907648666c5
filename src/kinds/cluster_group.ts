import { asTexts } from "./decode.js";
import { editable, named } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";

export const clusterGroup = defineKind({
  name: "cluster_group",
  noun: "cluster group",
  path: "cluster/groups",
  extension: { name: "clustering_groups", servers: "LXD 4.21 or later, or Incus" },
  project: null,
  parent: null,
  perMember: false,
  fields: { ...named, members: editable((raw) => asTexts(raw).sort()) },
  holdsData: false,
  users: null,
  references: { member: ({ members }) => members.map((name) => ({ name, at: ["members"] })) },
});

export type ClusterGroup = ObjectOf<typeof clusterGroup>;
