/** The key `parent`: an interface of the host, or for an OVN network the network whose router it shares. */
import { isAtLeast, isSince, networkDriver } from "../../drivers/index.js";
import type { Network } from "../../kinds/index.js";
import { configsByMember } from "../../resources/cluster/plan.js";
import { requireInterface } from "../../resources/host-interfaces.js";
import { holdsAddress } from "../../rules/networks/addresses.js";
import { describeOwner, missing } from "../../state/queries.js";
import { usersOf } from "../../state/references.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { listSome } from "../../support/words.js";
import { changes, type OnHost, pathOf } from "./host.js";

const AT = ["config", "parent"];
const KEYS_OF_THE_ROUTER = ["network", "bridge.hwaddr", "bridge.external_interfaces", "bridge.multicast_relay"];

function requireOvnParent({ name: own, project, config }: Network, state: State): void {
  const { parent: name = "" } = config;
  const networks = state.list("network", { project }).filter((other) => other.type === "ovn" && other.name !== own);
  const parent = networks.find((other) => other.name === name);
  if (!parent) throw missing("OVN network", name, networks, AT);
  if (parent.config.parent) {
    throw new TaskError(`network ${name} has a parent itself`, { fix: `Name ${parent.config.parent}.`, at: AT });
  }
  const misplaced = KEYS_OF_THE_ROUTER.find((key) => config[key]);
  if (misplaced) {
    const fix = `Set it on network ${name}, whose router this one shares.`;
    throw new TaskError(`a network with a parent cannot have ${misplaced}`, { fix, at: ["config", misplaced] });
  }
  for (const key of ["ipv4.address", "ipv6.address"]) {
    const overlaps = ({ config: { [key]: other = "" } }: Network) =>
      holdsAddress(other, config[key] ?? "") || holdsAddress(config[key], other);
    const rival = networks.filter((other) => other === parent || other.config.parent === name).find(overlaps);
    if (!rival) continue;
    const message = `${key} overlaps that of network ${rival.name}, which has the same router`;
    throw new TaskError(message, { fix: "Choose another subnet.", at: ["config", key] });
  }
}

/** Two networks can share an interface only by two VLANs, or on newer Incus if it is a bridge. */
function requireUnshared(host: OnHost, isBridge: boolean): void {
  const { network, member, state } = host;
  const { parent, vlan } = host.config;
  if (state.isOffline || (isBridge && isSince(state.server, "incus", "6.0.6", "6.21"))) return;
  const rival = state.list("network", { project: "default" }).find((other) => {
    const config = configsByMember(other).get(member || undefined) ?? {};
    const isShared = config.parent === parent && (!vlan || !config.vlan || vlan === config.vlan);
    return other.name !== network.name && other.type !== "ovn" && isShared;
  });
  if (!rival) return;
  const fix = "Choose another interface, or give each network a vlan of its own.";
  throw new TaskError(`network ${rival.name} uses the interface ${parent} already`, {
    fix,
    at: pathOf(host, "parent"),
  });
}

/** On Incus only an instance stands in the way. */
function requireMovable(host: OnHost): void {
  const { network, state } = host;
  const kinds =
    isSince(state.server, "incus", "6.0.3", "6.7") || state.server.flavour === "offline"
      ? ["instance" as const]
      : undefined;
  const users = usersOf(state, "network", network, kinds).map(({ user }) => describeOwner(user));
  if (users.length === 0) return;
  const key = changes(host, "parent") ? "parent" : "vlan";
  throw new TaskError(`${key} of network ${network.name} cannot change while it is in use by ${listSome(users)}`, {
    fix: "Disconnect them in an earlier task, or create another network.",
    at: pathOf(host, key),
  });
}

/** For a network that is created or changed. */
export function requireParent(host: OnHost): void {
  const { network, member, config, former, state, context } = host;
  const { known, isRouted } = networkDriver(network.type);
  if (network.type === "ovn" && config.parent) return requireOvnParent(network, state);
  if (!known || isRouted) return;
  if (!config.parent) {
    const fix = member ? "Set it in config for all members, or in member_config." : "Name an interface of the host.";
    const message = `a network of type ${network.type} needs parent${member ? `, and has none on ${member}` : ""}`;
    throw new TaskError(message, { fix, at: ["config"] });
  }
  if (!changes(host, "parent", "vlan")) return;
  const isPhysical = network.type === "physical";
  if (isPhysical && former) requireMovable(host);
  if (isPhysical && config.parent === "none" && isAtLeast(state.server, "incus", "6.0.5")) return;
  const found = requireInterface(state, context, member, config.parent, pathOf(host, "parent"));
  // Only the member that answers looks for another user.
  if (isPhysical && (!member || member === state.server.name)) requireUnshared(host, found?.isBridge ?? false);
}
