/** The key `parent`: an interface of the host, or for an OVN network the network whose router it shares. */
import { isAtLeast, networkDriver } from "../../drivers/index.js";
import type { Config, Network } from "../../kinds/index.js";
import { configsByMember } from "../../resources/cluster/plan.js";
import { missing } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { didYouMean } from "../../support/words.js";
import { holdsAddress } from "./subnets.js";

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

/** The server lists the interfaces of the member that answers, but for veth pairs. It makes VLANs as it needs them. */
function requireInterface(name: string, networks: Network[], state: State): void {
  const areListed = !state.isOffline && !state.server.clustered && networks.some(({ managed }) => !managed);
  if (!areListed || /^veth|\./.test(name) || networks.some((other) => other.name === name)) return;
  const names = networks.map((other) => other.name);
  const fix = didYouMean(name, names) ?? "`ip link` on the host lists its interfaces.";
  throw new TaskError(`the host has no interface "${name}"`, { fix, at: AT });
}

/** Two networks can share an interface only if it is a bridge, or by two VLANs. */
function requireUnshared(own: string, { parent, vlan }: Config, networks: Network[], state: State): void {
  const isKnown = !state.isOffline && !state.server.clustered;
  if (!isKnown || networks.some(({ name, type }) => name === parent && type === "bridge")) return;
  const rival = networks.find(
    ({ name, type, config }) =>
      name !== own && type !== "ovn" && config.parent === parent && (!vlan || !config.vlan || vlan === config.vlan),
  );
  if (!rival) return;
  const fix = "Choose another interface, or give each network a vlan of its own.";
  throw new TaskError(`network ${rival.name} uses the interface ${parent} already`, { fix, at: AT });
}

/** For a network that is created or changed. */
export function requireParent(after: Network, before: Network | undefined, state: State): void {
  const { known, isRouted } = networkDriver(after.type);
  if (after.type === "ovn" && after.config.parent) return requireOvnParent(after, state);
  if (!known || isRouted) return;
  for (const [member, config] of configsByMember(after)) {
    if (!config.parent) {
      const fix = member ? "Set it in config for all members, or in member_config." : "Name an interface of the host.";
      const message = `a network of type ${after.type} needs parent${member ? `, and has none on ${member}` : ""}`;
      throw new TaskError(message, { fix, at: ["config"] });
    }
    if (config.parent === before?.config.parent && config.vlan === before.config.vlan) continue;
    const networks = state.list("network", { project: "default" });
    const isDetached =
      after.type === "physical" && config.parent === "none" && isAtLeast(state.server, "incus", "6.0.5");
    if (!isDetached) requireInterface(config.parent, networks, state);
    if (after.type === "physical") requireUnshared(after.name, config, networks, state);
  }
}
