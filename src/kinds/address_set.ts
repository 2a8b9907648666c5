import { asTexts } from "./decode.js";
import { editable, named, place, usedBy } from "./fields.js";
import { defineKind } from "./kind.js";

export const addressSet = defineKind({
  name: "address_set",
  noun: "address set",
  path: "network-address-sets",
  extension: { name: "network_address_set", servers: "Incus 6.12 or later" },
  project: { feature: "features.networks", onDelete: "deleted" },
  parent: null,
  perMember: false,
  fields: { ...named, used_by: usedBy, project: place, addresses: editable(asTexts) },
  holdsData: false,
  users: { areAllListed: () => true },
  references: {},
});
