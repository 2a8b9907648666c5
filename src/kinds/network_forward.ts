import { asList, asObject } from "./decode.js";
import { editable, location, name, named, place } from "./fields.js";
import { defineKind, type ObjectOf } from "./kind.js";
import { type Network, network } from "./network.js";

const canForward = ({ managed, type }: Network) => managed && (type === "bridge" || type === "ovn");

export const networkForward = defineKind({
  name: "network_forward",
  noun: "forward",
  path: "forwards",
  extension: { name: "network_forward", servers: "LXD 4.18 or later, or Incus" },
  project: { ...network.project, onDelete: "deleted" },
  parent: { kind: network, field: "network", canHold: canForward, onDelete: "deleted" },
  perMember: true,
  fields: {
    ...named,
    name: { ...name, apiName: "listen_address" },
    project: place,
    network: place,
    location,
    ports: editable((raw) => asList(raw).map(asObject)),
  },
  holdsData: false,
  users: null,
  references: {},
});

export type NetworkForward = ObjectOf<typeof networkForward>;
