import { asText } from "./decode.js";
import { name, place, reported } from "./fields.js";
import { defineKind } from "./kind.js";
import { isOvn, network } from "./network.js";

export const peer = defineKind({
  name: "peer",
  noun: "peering",
  path: "peers",
  extension: { name: "network_peer", servers: "LXD 4.20 or later, or Incus" },
  project: { ...network.project, onDelete: "deleted" },
  parent: {
    kind: network,
    field: "network",
    canHold: isOvn,
    onDelete: ({ status }) => (status === "Created" ? "refused" : "deleted"),
  },
  perMember: false,
  fields: { name, project: place, network: place, status: reported(asText) },
  holdsData: false,
  users: null,
  references: {},
});
