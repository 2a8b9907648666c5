import { asText } from "./decode.js";
import { clusterWide, config, fixed, memberConfig, named, usedBy } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";

export const pool = defineKind({
  name: "pool",
  noun: "pool",
  path: "storage-pools",
  extension: null,
  project: null,
  parent: null,
  perMember: false,
  fields: {
    ...named,
    config: { ...config, holdsSecrets: true },
    used_by: usedBy,
    ...clusterWide,
    driver: fixed(asText),
    member_config: memberConfig,
  },
  holdsData: false,
  // The server deletes its cached images along with it.
  users: { areAllListed: () => false, harmless: ["images"] },
  references: {},
});

export type Pool = ObjectOf<typeof pool>;

/** A pool that is only defined on some members holds nothing yet. */
export const isCreated = ({ status }: Pool) => status !== "Pending";
