/** The places where ACLs are assigned: networks, and the NICs of instances and profiles. */
import { ACLS_KEY } from "../kinds/acl.js";
import { itemsInList } from "../kinds/decode.js";
import type { Acl, Config, Kind, Network } from "../kinds/index.js";
import { networkOfNic } from "../rules/networks/nics.js";
import { owningProject } from "../state/lists.js";
import { allDevices, describeOwner, type DeviceUse } from "../state/queries.js";
import { deviceOf, usersOf } from "../state/references.js";
import { need, type State } from "../state/state.js";
import { canonical } from "../support/json.js";
import { groupBy } from "../support/maps.js";

export interface AclTarget {
  /** The project whose ACLs and networks it uses. */
  aclProject: string;
  /** The network itself, or the managed one that the NIC is connected to. */
  network?: Network;
  nic?: DeviceUse;
}

export function networkTarget(network: Network): AclTarget {
  return { aclProject: network.project, network };
}

export function nicTarget(state: State, nic: DeviceUse): AclTarget {
  return { aclProject: owningProject(state, "acl", nic.owner.object.project), network: networkOfNic(state, nic), nic };
}

/** How the target filters: `nic` is a bridged NIC. Undefined for the types that cannot. */
export function filterKindOf({ network, nic }: AclTarget): "bridge" | "ovn" | "nic" | undefined {
  if (network?.managed === false) return undefined;
  if (network?.type === "ovn") return "ovn";
  if (network?.type === "bridge") return nic ? "nic" : "bridge";
  return nic?.device.nictype === "bridged" ? "nic" : undefined;
}

/** The keys that hold the target's own assignment. */
export function settingsOf({ network, nic }: AclTarget): Config {
  return nic?.device ?? network?.config ?? {};
}

export function aclsIn(settings: Config = {}): string[] {
  return itemsInList(settings[ACLS_KEY]);
}

export function ownAcls(state: State, target: AclTarget): Acl[] {
  return aclsIn(settingsOf(target)).flatMap((name) => state.get("acl", { project: target.aclProject, name }) ?? []);
}

/** The ACLs that apply to a target: a NIC has its network's on top of its own. */
export function aclsOn({ network, nic }: AclTarget): string[] {
  return [...new Set([...aclsIn(network?.config), ...aclsIn(nic?.device)])];
}

/** `security.acls` and the keys of the defaults. */
export function aclSettingsIn(settings: Config): Config {
  return Object.fromEntries(Object.entries(settings).filter(([key]) => `${key}.`.startsWith(`${ACLS_KEY}.`)));
}

export function hasAclSettings(target: AclTarget): boolean {
  return Object.keys(aclSettingsIn(settingsOf(target))).length > 0;
}

/** The targets of one network, in groups that have the same ACL settings and so the same traffic. */
export function bySetUp(targets: readonly AclTarget[]): [AclTarget, ...AclTarget[]][] {
  return groupBy(targets, ({ nic }) => canonical(aclSettingsIn(nic?.device ?? {})));
}

/** Whether it is an instance's NIC that comes from a profile. */
export function isInherited({ nic }: AclTarget): boolean {
  return nic !== undefined && !Object.hasOwn(nic.owner.object.devices, nic.name);
}

/** `network/NAME`, `instance/NAME/NIC` or `profile/NAME/NIC`. */
export function labelOf({ network, nic }: AclTarget): string {
  return nic ? `${nic.owner.kind}/${nic.owner.object.name}/${nic.name}` : `network/${network?.name}`;
}

export function projectOf({ aclProject, nic }: AclTarget): string {
  return nic?.owner.object.project ?? aclProject;
}

/** Equal for the same target in different states. */
export function identityOf(target: AclTarget): string {
  return `${projectOf(target)} ${labelOf(target)}`;
}

/** `network lxdbr0`, `eth0 of instance c1 (project shop)`. */
export function describeTarget({ aclProject, network, nic }: AclTarget): string {
  if (nic) return `${nic.name} of ${describeOwner(nic.owner)}`;
  return describeOwner({ kind: "network", object: network ?? { name: "", project: aclProject } });
}

/** Every network and NIC that could have the ACLs of a project, in all the projects that share them. */
export function targetsIn(state: State, aclProject: string): AclTarget[] {
  state.require([need("project", {}), need("network", { project: aclProject })]);
  const networks = state.list("network", { project: aclProject }).filter(({ managed }) => managed);
  const nics = allDevices(state).filter(
    ({ owner, device }) => device.type === "nic" && owningProject(state, "acl", owner.object.project) === aclProject,
  );
  return [...networks.map(networkTarget), ...nics.map((nic) => nicTarget(state, nic))];
}

export function nicsOn(state: State, { project, name }: Network): AclTarget[] {
  return targetsIn(state, project).filter(({ nic, network }) => nic && network?.name === name);
}

const TARGET_KINDS: Kind[] = ["network", "profile", "instance"];

/** The networks and NICs that name the ACL themselves. */
export function assignmentsOf(state: State, acl: Acl): AclTarget[] {
  return usersOf(state, "acl", acl, TARGET_KINDS).map((use) => {
    const nic = deviceOf(state, use);
    return nic ? nicTarget(state, nic) : networkTarget(use.user.object as Network);
  });
}

export const isAclAssigned = (state: State, acl: Acl) => usersOf(state, "acl", acl, TARGET_KINDS).length > 0;

/** Those, and the NICs whose own settings meet the ACL through their network. */
export function targetsUnder(state: State, acl: Acl): AclTarget[] {
  if (!isAclAssigned(state, acl)) return [];
  const under = (target: AclTarget) => hasAclSettings(target) && aclsOn(target).includes(acl.name);
  return targetsIn(state, acl.project).filter(under);
}

export const describeTargets = (targets: readonly AclTarget[]) => targets.map(describeTarget).sort();
