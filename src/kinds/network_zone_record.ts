import { asList } from "./decode.js";
import { editable, named, place } from "./fields.js";
import { defineKind } from "./kind.js";
import { networkZone } from "./network_zone.js";

export const networkZoneRecord = defineKind({
  name: "network_zone_record",
  noun: "DNS record",
  path: "records",
  extension: { name: "network_dns_records", servers: "LXD 4.23 or later, or Incus" },
  project: { feature: networkZone.project.feature, onDelete: "deleted" },
  parent: { kind: networkZone, field: "zone", canHold: () => true, onDelete: "deleted" },
  perMember: false,
  fields: { ...named, project: place, zone: place, entries: editable(asList) },
  holdsData: false,
  users: null,
  references: {},
});
