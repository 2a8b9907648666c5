import { asTexts } from "./decode.js";
import { editable, named, place } from "./fields.js";
import { defineKind } from "./kind.js";

export const addressSet = defineKind({
  name: "address_set",
  noun: "address set",
  path: "network-address-sets",
  extension: { name: "network_address_set", servers: "a recent Incus" },
  project: { feature: "features.networks", onDelete: "deleted" },
  parent: null,
  perMember: false,
  fields: { ...named, project: place, addresses: editable(asTexts) },
  holdsData: false,
  users: null,
  references: {},
});
