import { describeServer, isAtLeast, NETWORK_DRIVERS, type NetworkDriver, networkDriver } from "../../drivers/index.js";
import { networkTarget } from "../../firewall/targets.js";
import { targetWarnings } from "../../firewall/warnings.js";
import { ACLS_KEY } from "../../kinds/acl.js";
import { memberConfig } from "../../resources/cluster/plan.js";
import type { ClusterWideCreation } from "../../resources/cluster/write.js";
import { anyOf, type KeyTable, passesThrough } from "../../resources/config/key-table.js";
import { allowUnknownKeys, requireLegalName, validateName } from "../../resources/config/validate.js";
import { common } from "../../resources/declared.js";
import { defineResource } from "../../resources/define.js";
import type { Task } from "../../resources/resource.js";
import { remove } from "../../state/change.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { type Infer, object, text } from "../../support/schema.js";
import { didYouMean, listWords } from "../../support/words.js";
import { checkHost, onEachHost } from "./host.js";
import { requireParent } from "./parent.js";
import { gainedAtCreation, requireReferences } from "./uplink.js";

const schema = object(
  "A managed network.",
  {
    name: text("The network's name."),
    type: text(
      "`bridge`, `ovn`, `physical`, `macvlan` or `sriov`. It cannot change; a new network is a bridge by default.",
    ),
    ...common,
    member_config: memberConfig,
    allow_unknown_keys: allowUnknownKeys,
  },
  ["name"],
);

type NetworkTask = Task<"network", Infer<typeof schema>>;

const anyNetwork = anyOf("a network", () => NETWORK_DRIVERS.map(({ keys }) => keys));

function keysOf({ name, keys, known }: NetworkDriver): KeyTable {
  return {
    what: `a network of type ${name}`,
    keys,
    isOpen: !known,
    relatives: NETWORK_DRIVERS,
    listedAs: [`network_${name}`, `network-${name}`],
  };
}

const isUnmanaged = (name: string) => `${name} is an interface of the host, which the server does not manage`;

const TYPES = NETWORK_DRIVERS.map(({ name }) => name);

/** Only a server that is newer than lxplay may have another type. */
function requireKnownType(type: string, { server }: State): void {
  const mayHaveMore =
    server.flavour === "offline" || isAtLeast(server, "lxd", "6.10") || isAtLeast(server, "incus", "7.5");
  if (TYPES.includes(type) || mayHaveMore) return;
  const fix = didYouMean(type, TYPES) ?? `Use ${listWords(TYPES, "or")}.`;
  throw new TaskError(`${describeServer(server)} has no network type "${type}"`, { fix, at: ["type"] });
}

function requirePossible({ args: { name, type = "bridge" }, project, before, state }: NetworkTask): void {
  if (before && !before.managed) {
    throw new TaskError(isUnmanaged(name), {
      fix: "Choose another name. To use the interface, name it as parent or in bridge.external_interfaces.",
      at: ["name"],
    });
  }
  if (before) return;
  requireKnownType(type, state);
  if (type === "bridge") requireLegalName("bridge", name, state.server);
  if (project === "default" || networkDriver(type).inProjects) return;
  throw new TaskError(`project ${project} has networks of its own, which cannot be of type ${type}`, {
    fix: "Use type: ovn, or create it in the default project.",
    at: ["project"],
  });
}

export const network = defineResource({
  kind: "network",
  summary: "Creates, changes or deletes a managed network, on one server or a whole cluster.",
  details: [
    "Its keys are checked against each other, the host, other networks and what is on it; see docs/networks.md. " +
      "An address of `auto` matches whatever subnet the server chose, so a network is never renumbered by it.",
    "Another `type`, and deleting a network that a NIC or an OVN network uses, are refused in the plan. " +
      "Its forwards and load balancers are deleted with it, and the plan lists them. " +
      "To assign ACLs without owning the whole list, use `acl_assignment`.",
    "On a cluster the network is created on every member, and a creation that was left Pending or Errored is " +
      "resumed; see docs/clusters.md.",
  ],
  example: `- network:
    name: backend
    config:
      ipv4.address: 10.20.0.1/24
      ipv4.nat: true
      ipv6.address: none
`,
  schema,
  keys: {
    // Until the type is known, it may be one whose keys are not.
    ofTask: ({ type }, findings) =>
      type === undefined ? { ...anyNetwork(), isOpen: !findings.isKnown(["type"]) } : keysOf(networkDriver(type)),
    ofObject: ({ type }) => keysOf(networkDriver(type)),
  },

  validateName: (name, findings, at, { type }) =>
    validateName(type === "bridge" ? type : "network", name, findings, at),

  validate({ type }, findings) {
    if (type === "") findings.error(["type"], "the type is empty", "Name one, such as bridge.");
    else if (type && !networkDriver(type).known) {
      findings.warn(["type"], passesThrough(`the network type ${type}`), didYouMean(type, TYPES));
    }
  },

  requirePossible,
  initial: () => ({ type: "bridge", managed: true }),
  configRules: ({ type }, { args }) => ({ gained: gainedAtCreation(networkDriver(type), args.config) }),

  review(after, { args, before, state, context }) {
    requireReferences(after, before, state);
    if (!args.config?.[ACLS_KEY]) return;
    for (const warning of targetWarnings(state, [networkTarget(after)])) context.warn(warning);
  },

  reviewChange(after, { args, before, state, context }) {
    for (const host of onEachHost(after, before, state, context)) {
      requireParent(host);
      checkHost(host);
    }
    const { type } = after;
    const driver = networkDriver(type);
    if (!driver.known && args.type === undefined) context.warn(passesThrough(`the network type ${type}`));
    const gained = !before || before.status === "Pending" ? gainedAtCreation(driver, args.config) : {};
    const implied = Object.keys(gained).filter((key) => !args.config?.[key]);
    return { detail: { implied, isSinglePhase: !driver.perMember } satisfies ClusterWideCreation };
  },

  planDeletion(object, { context }) {
    if (!object.managed) context.warn(`${isUnmanaged(object.name)}; it is left alone`);
    return object.managed ? [remove("network", object)] : [];
  },

  exportArguments(object, standard) {
    // Assignments come later, once their ACLs exist.
    const config = Object.entries(object.config).filter(([key]) => !key.startsWith(ACLS_KEY));
    const gained = gainedAtCreation(networkDriver(object.type), object.config);
    return object.managed ? standard({ ...object, config: Object.fromEntries(config) }, gained) : undefined;
  },

  // A host with IPv6 turned off gives a new network none.
  accepts: ({ path, after }, actual) => after === "auto" || (path.at(-1) === "ipv6.nat" && actual === undefined),
});
