/** What a server asks of a NIC. Its ACLs meet the same rules as those of an assignment. */
import ipaddr from "ipaddr.js";
import { incus7 } from "../drivers/instance/availability.js";
import { optionsFromNetwork, nicTypeOn } from "../drivers/instance/nics.js";
import { defaultKey } from "../firewall/policy.js";
import { requireAssignable, requireFilterable } from "../firewall/support.js";
import { type AclTarget, aclsIn, hasAclSettings, nicTarget } from "../firewall/targets.js";
import { targetWarnings } from "../firewall/warnings.js";
import { ACLS_KEY, DIRECTIONS } from "../kinds/acl.js";
import type { Config, Network } from "../kinds/index.js";
import { owningProject } from "../state/lists.js";
import { devicesOf, missing } from "../state/queries.js";
import type { State } from "../state/state.js";
import { isFalse, isTrue } from "../support/booleans.js";
import { describeProblem, TaskError } from "../support/errors.js";
import type { Path } from "../support/json.js";
import { type DeviceChange, refusal } from "./device-change.js";
import { networkOf } from "./key-tables.js";

export function requireDefaultAction(state: State, action: string | undefined, at: Path): void {
  if (action !== "allow-stateless" || state.supports("network_acl_stateless")) return;
  throw new TaskError("allow-stateless needs Incus 6.0.4 or later", { fix: "Use allow.", at });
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
  const banned = optionsFromNetwork(nicTypeOn(network.type)).find((option) => device[option]);
  if (banned) throw refusal(change, banned, `cannot have both network and ${banned}`, "Unset one of them with null.");
}

/** A NIC's fixed address, unless it has none or configures it inside the container. */
export function addressOf(nic: Config, option: string) {
  const text = nic[option] ?? "";
  return ipaddr.isValid(text) ? ipaddr.parse(text) : undefined;
}

function checkAddress(change: DeviceChange, { name, type, config }: Network, family: "ipv4" | "ipv6"): void {
  const option = `${family}.address`;
  const { device, owner, state } = change;
  const refuse = (fault: string, fix: string) =>
    refusal(change, option, `cannot have ${device[option]}: ${fault}`, fix);
  if (device[option]?.includes("/")) {
    const error = refuse("only an application container takes a prefix length", "Give the address alone.");
    // Whether a new instance is one depends on an image that the plan may not have seen.
    const isOther = owner.object.config["volatile.uuid"] && !isTrue(owner.object.config["volatile.container.oci"]);
    if (isOther || !state.supports("oci_network_config")) throw error;
    change.warn(describeProblem(error));
  }
  if (
    device[option] === "none" &&
    type === "bridge" &&
    !isTrue(device[`security.${family}_filtering`]) &&
    !incus7.on(state.server)
  )
    throw refuse(`that needs security.${family}_filtering`, "Set that to true, or remove the address.");
  const address = addressOf(device, option);
  if (!address) return;
  const own = config[option] ?? "none";
  if (own === "none") throw refuse(`network ${name} has no ${option}`, "Give the network one, or remove this.");
  if (own === "auto")
    throw refuse(`the server has yet to choose the subnet of network ${name}`, `Give the network a fixed ${option}.`);
  const [gateway, length] = ipaddr.parseCIDR(own);
  if (!address.match(gateway, length))
    throw refuse(`it is outside ${own}, the subnet of network ${name}`, "Choose an address inside it.");
  if (address.toString() === gateway.toString())
    throw refuse(`it is the address of network ${name} itself`, "Choose another.");
  const lacking = isFalse(config[`${family}.dhcp`])
    ? `${family}.dhcp`
    : family === "ipv6" && !isTrue(config["ipv6.dhcp.stateful"]) && "ipv6.dhcp.stateful";
  if (type === "bridge" && lacking && !isTrue(change.device[`security.${family}_filtering`]))
    throw refuse(
      `network ${name} has ${lacking} off, so it cannot hand the address out`,
      `Set ${lacking}: true on the network.`,
    );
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
  for (const option of DIRECTIONS.map((direction) => defaultKey(direction, "action")))
    requireDefaultAction(state, device[option], at(option));
  const isMoved = device.network !== former?.network || device.parent !== former?.parent;
  const known = isMoved ? [] : aclsIn(former);
  for (const acl of aclsIn(device)) if (!known.includes(acl)) requireAssignable(state, target, acl, at(ACLS_KEY));
  for (const warning of targetWarnings(state, [target])) warn(warning);
}

export function checkNic(change: DeviceChange): void {
  const { owner, name, device, state } = change;
  const target = nicTarget(state, { owner, name, device });
  const { network } = target;
  requireOwnName(change);
  if (network?.type === "bridge" || network?.type === "ovn") {
    for (const family of ["ipv4", "ipv6"] as const) checkAddress(change, network, family);
  } else if (device.nictype === "bridged") {
    const family = ["ipv4", "ipv6"].find(
      (own) => addressOf(device, `${own}.address`) && !isTrue(device[`security.${own}_filtering`]),
    );
    if (family)
      throw refusal(
        change,
        `${family}.address`,
        `cannot have an address, since the server does not manage ${device.parent}`,
        "Set the address inside the instance, or use a managed network.",
      );
  }
  checkAcls(change, target);
}
