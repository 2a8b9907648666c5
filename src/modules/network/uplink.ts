/** What a network gains and needs. */
import type { NetworkDriver } from "../../drivers/index.js";
import { requireAssignable, requireFilterable } from "../../firewall/support.js";
import { aclsIn, networkTarget } from "../../firewall/targets.js";
import { ACLS_KEY } from "../../kinds/acl.js";
import type { Config, Network } from "../../kinds/index.js";
import type { DeclaredConfig } from "../../resources/declared.js";
import { uplinksFor } from "../../rules/networks/uplinks.js";
import { missing } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { listSome } from "../../support/words.js";

/** At creation the server picks a subnet for each family that has none, and turns its NAT on. */
export function gainedAtCreation(driver: NetworkDriver, declared: DeclaredConfig = {}): Config {
  if (!driver.isRouted || declared["bridge.mode"] === "fan") return {};
  const automatic = ["ipv4", "ipv6"].filter((family) => (declared[`${family}.address`] || "auto") === "auto");
  return Object.fromEntries(
    automatic.flatMap((family) => [
      [`${family}.address`, "auto"],
      [`${family}.nat`, "true"],
    ]),
  );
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
  if (after.type !== "ovn" || after.config.parent) return;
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
