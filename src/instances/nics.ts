/** What a server asks of a NIC. Its ACLs meet the same rules as those of an assignment. */
import { describeServer, isSince } from "../drivers/index.js";
import { optionsFromNetwork, nicTypeOn } from "../drivers/instance/nics.js";
import { defaultKey } from "../firewall/policy.js";
import { requireAssignable, requireFilterable } from "../firewall/support.js";
import { type AclTarget, aclsIn, filterKindOf, hasAclSettings, nicTarget, settingsOf } from "../firewall/targets.js";
import { targetWarnings } from "../firewall/warnings.js";
import { ACLS_KEY, DIRECTIONS } from "../kinds/acl.js";
import type { Config } from "../kinds/index.js";
import { FAMILIES } from "../rules/networks/addresses.js";
import { externalRouteConflicts } from "../rules/networks/external.js";
import { addressConflicts } from "../rules/networks/nics.js";
import { owningProject } from "../state/lists.js";
import { devicesOf, missing } from "../state/queries.js";
import type { State } from "../state/state.js";
import { isTrue } from "../support/booleans.js";
import { describeProblem, TaskError } from "../support/errors.js";
import type { Path } from "../support/json.js";
import type { Direction } from "../traffic/index.js";
import { type DeviceChange, refusal } from "./device-change.js";
import { networkOf } from "./key-tables.js";
import { optionMisfits } from "./nic-options.js";

/** `target` has the settings that it is to get. */
export function requireDefaultActions(state: State, target: AclTarget, at: (direction: Direction) => Path): void {
  const settings = settingsOf(target);
  const direction = DIRECTIONS.find((own) => settings[defaultKey(own, "action")] === "allow-stateless");
  if (!direction) return;
  const details = { fix: "Use allow.", at: at(direction) };
  if (!state.supports("network_acl_stateless"))
    throw new TaskError("allow-stateless needs Incus 6.0.4 or later", details);
  if (filterKindOf(target) === "nic" && settings[ACLS_KEY])
    throw new TaskError("a bridged NIC cannot have allow-stateless as its default action", details);
}

/** It runs before all other checks of a NIC, which need to know its sort. */
export function requireConnectable(change: DeviceChange): void {
  const { owner, name, device, state } = change;
  if (!device.network) {
    if (device.nictype && device.nictype !== "ovn") return;
    throw refusal(change, undefined, "is connected to nothing", "Add network, or nictype and parent.");
  }
  const network = networkOf(state, owner.object.project, device);
  if (!network) {
    const all = state.list("network", { project: owningProject(state, "network", owner.object.project) });
    if (!all.some((other) => other.name === device.network))
      throw missing(
        "network",
        device.network,
        all.filter(({ managed }) => managed),
        ["devices", name, "network"],
      );
    const fix = `Write parent: ${device.network} with a nictype such as bridged or macvlan.`;
    throw refusal(change, "network", `names ${device.network}, which the server does not manage`, fix);
  }
  if (network.status !== "Created")
    throw refusal(
      change,
      "network",
      `names network ${network.name}, which is ${network.status}`,
      "Finish creating it with a network task first.",
    );
  if (network.type === "physical" && state.server.flavour === "lxd" && !isSince(state.server, "lxd", "5.11", "5.11"))
    throw refusal(
      change,
      "network",
      `cannot be on a physical network on ${describeServer(state.server)}`,
      "Write nictype: physical with parent.",
    );
  const banned = optionsFromNetwork(nicTypeOn(network.type)).find((option) => device[option]);
  if (banned) throw refusal(change, banned, `cannot have both network and ${banned}`, "Unset one of them with null.");
}

function checkPrefixLengths(change: DeviceChange): void {
  const { device, owner, state } = change;
  for (const option of FAMILIES.map((family) => `${family}.address`).filter((own) => device[own]?.includes("/"))) {
    const fault = `cannot have ${device[option]}: only an application container takes a prefix length`;
    const error = refusal(change, option, fault, "Give the address alone.");
    // Whether a new instance is one depends on an image that the plan may not have seen.
    const isOther = owner.object.config["volatile.uuid"] && !isTrue(owner.object.config["volatile.container.oci"]);
    if (isOther || !state.supports("oci_network_config")) throw error;
    change.warn(describeProblem(error));
  }
}

/** The server changes these options of a bridged NIC in place, and for that it judges the NIC as it was. */
const CHANGED_IN_PLACE = /^(ipv[46]\.|limits\.|security\.(acls|\w+_filtering)$|connected$)/;

function requireChangeable(change: DeviceChange): void {
  const { owner, name, device, former, state, earlier } = change;
  if (!former || owner.kind !== "instance") return;
  const statuses = [owner.object, earlier.get("instance", owner.object)].map((one) => one?.status ?? "Stopped");
  const isInPlace = Object.keys({ ...former, ...device }).every(
    (option) => former[option] === device[option] || CHANGED_IN_PLACE.test(option),
  );
  if (
    statuses.includes("Stopped") ||
    !isInPlace ||
    addressConflicts({ owner, name, device: former }, state).length === 0
  )
    return;
  const fault = "cannot change while the instance runs, since its address no longer fits the network";
  throw refusal(change, undefined, fault, "Say state: stopped here, and start it in a later task.");
}

function requireOwnName(change: DeviceChange): void {
  const { owner, name, device, state } = change;
  const isRival = ([other, nic]: [string, Config]) => other !== name && nic.type === "nic" && nic.name === device.name;
  const [rival] = (device.name && Object.entries(devicesOf(state, owner)).find(isRival)) || [];
  if (rival !== undefined)
    throw refusal(change, "name", `cannot be called ${device.name}, as device ${rival} is`, "Choose another name.");
}

function checkAcls({ name, device, former, state, warn }: DeviceChange, target: AclTarget): void {
  if (!hasAclSettings(target)) return;
  const at = (option: string) => ["devices", name, option];
  requireFilterable(state, target, at(ACLS_KEY));
  requireDefaultActions(state, target, (direction) => at(defaultKey(direction, "action")));
  const isMoved = device.network !== former?.network || device.parent !== former?.parent;
  const known = isMoved ? [] : aclsIn(former);
  for (const acl of aclsIn(device)) if (!known.includes(acl)) requireAssignable(state, target, acl, at(ACLS_KEY));
  for (const warning of targetWarnings(state, [target])) warn(warning);
}

export function checkNic(change: DeviceChange): void {
  const { owner, name, device, state } = change;
  const target = nicTarget(state, { owner, name, device });
  const { network } = target;
  const nictype = device.network && network ? nicTypeOn(network.type) : (device.nictype ?? "");
  requireOwnName(change);
  if (nictype === "bridged" || nictype === "ovn") checkPrefixLengths(change);
  const [misfit] = optionMisfits(nictype, { owner, name, device }, network, state);
  if (misfit) throw refusal(change, ...misfit);
  // An instance that has the NIC from a profile is not itself written, so no rule looks at it.
  const [conflict] = Object.hasOwn(owner.object.devices, name) ? [] : externalRouteConflicts(change, state);
  if (conflict) throw new TaskError(conflict.message, { fix: conflict.fix, at: ["devices", name] });
  if (nictype === "bridged") requireChangeable(change);
  checkAcls(change, target);
}
