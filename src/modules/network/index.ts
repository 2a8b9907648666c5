import { NETWORK_DRIVERS, type NetworkDriver, networkDriver, UPLINK_KEYS } from "../../drivers/index.js";
import { type Change, create, update } from "../../state/change.js";
import { deletion } from "../../state/contents.js";
import type { Network } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { need, type State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { type Infer, object, text } from "../../support/schema.js";
import { didYouMean } from "../../support/words.js";
import { ACLS_KEY, networkTarget } from "../../firewall/targets.js";
import { targetWarnings } from "../../firewall/warnings.js";
import {
  isUnchanged,
  memberConfig,
  requireAllMembers,
  resumeNotes,
  mergeClusterWide,
  validateMemberConfig,
} from "../../resources/cluster/plan.js";
import { showClusterWide } from "../../resources/cluster/show.js";
import { type ClusterWideCreation, writeClusterWide } from "../../resources/cluster/write.js";
import { allowUnknownKeys, requireLegalName, validateConfig, validateName } from "../../resources/config/validate.js";
import { type ConfigRules, unwantedKeys } from "../../resources/config/merge.js";
import { anyOf, passesThrough, type KeyTable } from "../../resources/config/key-table.js";
import { type Context, defineModule } from "../../resources/module.js";
import { gainedAtCreation, requireReferences, usersOfNetwork } from "./uplink.js";
import { common, projectNeeds, resolveProject } from "../../resources/declared.js";
import { requireUnused } from "../../resources/deletion.js";

const schema = object(
  "A managed network.",
  {
    name: text("The network's name."),
    type: text("`bridge`, `ovn` or another. It cannot change; a new network is a bridge by default."),
    ...common,
    member_config: memberConfig,
    allow_unknown_keys: allowUnknownKeys,
  },
  ["name"],
);

type Args = Infer<typeof schema>;
type NetworkChange = Change<"network", ClusterWideCreation>;

const WAY_OUT = "Create a network of another name, or delete this one first with state: absent.";

const anyNetwork = anyOf("a network", () => [...NETWORK_DRIVERS.map(({ keys }) => keys), UPLINK_KEYS]);

function vocabularyOf({ name, keys, known }: NetworkDriver): KeyTable {
  return { what: `a network of type ${name}`, keys, isOpen: !known, relatives: NETWORK_DRIVERS };
}

function driverFor(args: Args, project: string, existing: Network | undefined, state: State): NetworkDriver {
  if (existing && !existing.managed) {
    throw new TaskError(`${args.name} is an interface of the host, which the server does not manage`, {
      fix: "Choose another name. To use the interface, name it as parent or in bridge.external_interfaces.",
      at: ["name"],
    });
  }
  const type = existing?.type ?? args.type ?? "bridge";
  if (type !== (args.type ?? type)) {
    const message = `the type of network ${args.name} is ${type}, and cannot change to ${args.type}`;
    throw new TaskError(message, { fix: WAY_OUT, at: ["type"] });
  }
  const driver = networkDriver(type);
  if (existing) return driver;
  requireLegalName(type === "bridge" ? "bridge" : "network", args.name, state.server);
  if (project === "default" || driver.inProjects) return driver;
  throw new TaskError(`project ${project} has networks of its own, which cannot be of type ${type}`, {
    fix: "Use type: ovn, or create it in the default project.",
    at: ["project"],
  });
}

function planPresence(args: Args, project: string, existing: Network | undefined, state: State, context: Context) {
  const { name, config: declared = {} } = args;
  const driver = driverFor(args, project, existing, state);
  const subject: ConfigRules = {
    kind: "network",
    name,
    keyTable: vocabularyOf(driver),
    unchecked: args.allow_unknown_keys,
    server: state.server,
    context,
    wayOut: WAY_OUT,
  };
  const gained = !existing || existing.status === "Pending" ? gainedAtCreation(driver, declared) : {};
  const settings = mergeClusterWide(subject, args, existing, state, gained);
  const after = { ...existing, name, project, type: driver.name, managed: true, ...settings };
  requireReferences(after, existing, state);
  if (declared[ACLS_KEY]) for (const warning of targetWarnings(state, [networkTarget(after)])) context.warn(warning);
  if (existing && isUnchanged(existing, settings)) return [];

  if (!driver.known && args.type === undefined) context.warn(passesThrough(`the network type ${driver.name}`));
  const notes = resumeNotes(existing);
  const change: NetworkChange = {
    ...(existing ? update("network", existing, after) : create("network", after)),
    notes: notes.length ? notes : undefined,
    detail: {
      unwanted: unwantedKeys(gained, after.config),
      implied: Object.keys(gained).filter((key) => !declared[key]),
      isSinglePhase: !driver.perMember,
    },
  };
  return [change];
}

function planDeletion(network: Network, state: State, context: Context): NetworkChange[] {
  if (!network.managed) {
    context.warn(`${network.name} is an interface of the host, which the server does not manage; it is left alone`);
    return [];
  }
  requireUnused(`network ${network.name}`, usersOfNetwork(network, state), "Disconnect or delete them first.");
  requireAllMembers(state, `network ${network.name}`, network);
  return [deletion(state, "network", network)];
}

export const network = defineModule<Args, ClusterWideCreation>({
  name: "network",
  summary: "Creates, changes or deletes a managed network, on one server or a whole cluster.",
  details: [
    "The keys of `bridge` and `ovn` networks are checked; other types pass through with a warning. " +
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

  validate(args, findings) {
    validateName(args.type === "bridge" ? "bridge" : "network", args.name, findings);
    const driver = args.type === undefined ? undefined : networkDriver(args.type);
    if (driver?.name === "") findings.error(["type"], "the type is empty", "Name one, such as bridge.");
    else if (driver && !driver.known) {
      const guess = didYouMean(driver.name, ["bridge", "ovn", "macvlan", "physical", "sriov"]);
      findings.warn(["type"], passesThrough(`the network type ${driver.name}`), guess);
    }
    const vocabulary = driver ? vocabularyOf(driver) : { ...anyNetwork(), isOpen: !findings.isKnown(["type"]) };
    validateConfig(args, vocabulary, findings);
    validateMemberConfig(args, vocabulary, findings);
  },

  needs: ({ project = "default" }) => [...projectNeeds(project), need("network", { project }), need("member", {})],

  check(args, state, context) {
    const project = resolveProject(args, "network", state, context);
    if (project === undefined) return { changes: [] };
    const key = { project, name: args.name };
    const existing = state.get("network", key);
    const subject = idOf("network", key);
    if (args.state !== "absent")
      return { changes: planPresence(args, project, existing, state, context), declaredId: subject };
    return { changes: existing ? planDeletion(existing, state, context) : [], declaredId: subject };
  },

  diff: showClusterWide,
  apply: writeClusterWide,

  // A host with IPv6 turned off gives a new network none.
  accepts: ({ path, after }, actual) => after === "auto" || (path.at(-1) === "ipv6.nat" && actual === undefined),
});
