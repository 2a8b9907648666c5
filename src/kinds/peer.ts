import { asText } from "./decode.js";
import { fixed, named, place, reported, reportedLater } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";
import { isOvn, network } from "./network.js";

/** One side of a peering. It is Pending until the other side names it, and Errored, with no target, once that is deleted. */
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
  fields: {
    ...named,
    project: place,
    network: place,
    target_network: fixed(asText),
    target_project: fixed(asText),
    /** On Incus, the other side may be in another cluster. */
    target_integration: reportedLater((raw) => asText(raw) || undefined),
    status: reported(asText),
  },
  holdsData: false,
  users: null,
  // The server takes a target that does not exist.
  references: {},
});

export type Peer = ObjectOf<typeof peer>;
