/** What a network gains, needs and is needed by. */
import type { NetworkDriver } from "../../drivers/index.js";
import type { Config, Network } from "../../kinds/index.js";
import { describeOwner, inAllProjects, isTrue, splitList } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { listSome } from "../../support/words.js";
import { requireAssignable, requireFilterable } from "../../firewall/support.js";
import { ACLS_KEY, aclsIn, networkTarget, targetsIn } from "../../firewall/targets.js";
import { type DeclaredConfig, missing } from "../../resources/declared.js";
import { otherUsers } from "../../resources/deletion.js";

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

/** The networks that a project's OVN networks may have as their uplink. */
function uplinksFor(project: string, state: State): Network[] {
  const config = (project === "default" ? undefined : state.get("project", { name: project })?.config) ?? {};
  const isAllowed = (name: string) =>
    !isTrue(config.restricted) || splitList(config["restricted.networks.uplinks"]).includes(name);
  return state
    .list("network", { project: "default" })
    .filter(({ name, managed, type }) => managed && ["bridge", "physical"].includes(type) && isAllowed(name));
}

/** The server picks the uplink of a new network only where there is no choice. */
function requireSoleUplink({ name, project }: Network, state: State): void {
  const names = uplinksFor(project, state).flatMap((uplink) => (uplink.status === "Created" ? uplink.name : []));
  if (names.length === 1 || (names.length === 0 && state.server.flavour === "offline")) return;
  throw new TaskError(`OVN network ${name} needs an uplink, and there is ${names.length ? "more than one" : "none"}`, {
    fix: names.length ? `Name one of ${listSome(names)} in the key network.` : "Create a bridge for it first.",
    at: ["type"],
  });
}

function requireUplink(after: Network, before: Network | undefined, state: State): void {
  const name = after.config.network;
  if (after.type !== "ovn") return;
  if (name === undefined && !before) requireSoleUplink(after, state);
  if (name === undefined || name === "none" || name === before?.config.network) return;
  const at = ["config", "network"];
  const candidates = uplinksFor(after.project, state);
  const uplink = candidates.find((other) => other.name === name);
  const what = after.project === "default" ? "uplink network" : `uplink network for project ${after.project} called`;
  if (!uplink) throw missing(what, name, candidates, at);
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
