import { defineKind } from "./kind.js";
import { isOvn, network } from "./network.js";
import { networkForward } from "./network_forward.js";

export const networkLoadBalancer = defineKind({
  name: "network_load_balancer",
  noun: "load balancer",
  path: "load-balancers",
  extension: { name: "network_load_balancer", servers: "LXD 5.4 or later, or Incus" },
  project: { ...network.project, onDelete: "deleted" },
  parent: { kind: network, field: "network", canHold: isOvn, onDelete: "deleted" },
  perMember: false,
  fields: { ...networkForward.fields, backends: networkForward.fields.ports },
  holdsData: false,
  users: null,
  references: {},
});
