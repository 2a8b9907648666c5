import { hasExtension } from "../drivers/index.js";
import { config, named, place, usedBy } from "./fields.js";
import { defineKind } from "./kind.js";

export const networkZone = defineKind({
  name: "network_zone",
  noun: "network zone",
  path: "network-zones",
  extension: { name: "network_dns", servers: "LXD 4.20 or later, or Incus" },
  project: {
    feature: (server) =>
      hasExtension(server, "projects_networks_zones") ? "features.networks.zones" : "features.networks",
    onDelete: "refused",
    namesAreGlobal: true,
  },
  parent: null,
  perMember: false,
  fields: { ...named, config: { ...config, holdsSecrets: true }, used_by: usedBy, project: place },
  holdsData: false,
  users: { areAllListed: () => false },
  references: {},
});
