/** What a network gains, needs and is needed by. */
import type { NetworkDriver } from "../../drivers/index.js";
import type { Config, Network } from "../../host/objects.js";
import { describeOwner, inAllProjects } from "../../host/queries.js";
import type { State } from "../../host/state.js";
import { TaskError } from "../../support/errors.js";
import { requireAssignable, requireFilterable } from "../acls/support.js";
import { ACLS_KEY, aclsIn, networkTarget, targetsIn } from "../acls/targets.js";
import { type DeclaredConfig, missing } from "../shared/declared.js";
import { otherUsers } from "../shared/in-use.js";

/** At creation the server picks a subnet for each family that has none, and turns its NAT on. */
export function gainedAtCreation(driver: NetworkDriver, declared: DeclaredConfig = {}): Config {
  if (!driver.known || declared["bridge.mode"] === "fan") return {};
  const automatic = ["ipv4", "ipv6"].filter((family) => (declared[`${family}.address`] || "auto") === "auto");
  return Object.fromEntries(
    automatic.flatMap((family) => [
      [`${family}.address`, "auto"],
      [`${family}.nat`, "true"],
    ]),
  );
}

function requireUplink({ type, config }: Network, before: Network | undefined, state: State): void {
  const name = config.network;
  if (type !== "ovn" || name === undefined || name === "none" || name === before?.config.network) return;
  const at = ["config", "network"];
  const candidates = state
    .list("network", { project: "default" })
    .filter((other) => other.managed && ["bridge", "physical"].includes(other.type));
  const uplink = candidates.find((other) => other.name === name);
  if (!uplink) throw missing("uplink network", name, candidates, at);
  if (uplink.status === "Created") return;
  throw new TaskError(`the uplink ${name} is ${uplink.status}`, { fix: "Finish creating it first.", at });
}

/** Refuses an uplink or an ACL that is missing or will not work. */
export function requireReferences(after: Network, before: Network | undefined, state: State): void {
  requireUplink(after, before, state);
  const added = aclsIn(after.config).filter((name) => !aclsIn(before?.config).includes(name));
  if (added.length) requireFilterable(state, networkTarget(after), ["config", ACLS_KEY]);
  for (const name of added) requireAssignable(state, networkTarget(after), name, ["config", ACLS_KEY]);
}

export function usersOfNetwork(network: Network, state: State): string[] {
  // Any type of NIC may have a bridge as its parent.
  const nics = targetsIn(state, network.project).flatMap(({ nic }) =>
    nic && [nic.device.network, nic.device.parent].includes(network.name) ? describeOwner(nic.owner) : [],
  );
  const downstream = (network.project === "default" ? inAllProjects(state, "network") : [])
    .filter(({ config }) => config.network === network.name)
    .map((object) => describeOwner({ kind: "network", object }));
  const peers = network.type === "ovn" ? state.list("peer", { ...network, network: network.name }) : [];
  return [
    ...nics,
    ...downstream,
    ...peers.filter(({ status }) => status === "Created").map(({ name }) => `the peering ${name}`),
    ...otherUsers(network, ["instances", "profiles", "networks"]),
  ];
}
