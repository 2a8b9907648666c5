/** From a target to the rules that decide its packets. */
import { isSince } from "../drivers/index.js";
import { ACLS_KEY } from "../kinds/acl.js";
import type { Config, ServerInfo } from "../kinds/index.js";
import type { State } from "../state/state.js";
import type { Direction, Policy } from "../traffic/index.js";
import { withMembers } from "./selectors.js";
import { aclsIn, aclsOn, type AclTarget, filterKindOf, settingsOf } from "./targets.js";

/** Where the server puts a network whose address is `auto`. */
const AUTO_BLOCKS = { "ipv4.address": "10.0.0.0/8", "ipv6.address": "fd42::/16" };

export function defaultKey(direction: Direction, what: "action" | "logged"): string {
  return `${ACLS_KEY}.default.${direction}.${what}`;
}

/** Incus 6.16 brought it, and 6.0.6 has it; no API extension tells. */
const reversesOrder = (server: ServerInfo) => isSince(server, "incus", "6.0.6", "6.16");

/** The filter of the target itself. An OVN NIC has one with its network; a bridged NIC has one apart from its bridge's. */
export function policyOf(state: State, target: AclTarget, direction: Direction): Policy {
  return withMembers(state, target.aclProject, policyAsWritten(state, target, direction));
}

/** The same, whatever its address sets and peers hold. */
export function policyAsWritten(state: State, target: AclTarget, direction: Direction): Policy {
  const kind = filterKindOf(target);
  const { aclProject: project, network } = target;
  const names = kind === "ovn" ? aclsOn(target) : aclsIn(settingsOf(target));
  const settings: Config = kind === "ovn" ? { ...network?.config, ...target.nic?.device } : settingsOf(target);
  return {
    kind: kind ?? "bridge",
    direction,
    acls: names.map((name) => ({ name, rules: state.get("acl", { project, name })?.[direction] ?? [] })),
    default: settings[defaultKey(direction, "action")] ?? "reject",
    reversesOrder: kind === "ovn" && reversesOrder(state.server),
    addresses: Object.keys(AUTO_BLOCKS).flatMap((key) => network?.config[key] ?? []),
    unchosen: Object.entries(AUTO_BLOCKS).flatMap(([key, block]) => (network?.config[key] === "auto" ? block : [])),
  };
}

/** ACLs as if they stood alone over a default of reject. */
export function standingAlone(acls: Policy["acls"], direction: Direction): Policy {
  return { kind: "acl", direction, acls };
}
