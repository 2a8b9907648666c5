/** What a server asks of a NIC. Its ACLs meet the same rules as those of an assignment. */
import ipaddr from "ipaddr.js";
import { optionsFromNetwork, nicTypeOn } from "../drivers/instance/nics.js";
import { defaultKey } from "../firewall/policy.js";
import { requireAssignable, requireFilterable } from "../firewall/support.js";
import { type AclTarget, aclsIn, hasAclSettings, nicsOn, nicTarget } from "../firewall/targets.js";
import { targetWarnings } from "../firewall/warnings.js";
import { ACLS_KEY, DIRECTIONS } from "../kinds/acl.js";
import type { Config, Network } from "../kinds/index.js";
import { owningProject } from "../state/lists.js";
import { describeOwner, devicesOf, missing } from "../state/queries.js";
import type { State } from "../state/state.js";
import { isFalse, isTrue } from "../support/booleans.js";
import { TaskError } from "../support/errors.js";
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
function addressOf(nic: Config, option: string) {
  const text = nic[option] ?? "";
  return ipaddr.isValid(text) ? ipaddr.parse(text) : undefined;
}

function checkAddress(change: DeviceChange, { name, type, config }: Network, family: "ipv4" | "ipv6"): void {
  const option = `${family}.address`;
  const address = addressOf(change.device, option);
  if (!address) return;
  const refuse = (fault: string, fix: string) =>
    refusal(change, option, `cannot have ${change.device[option]}: ${fault}`, fix);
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

/** The server keeps one lease and one DNS name for each NIC of a network. Each member has a bridge to itself. */
function requireOwnIdentity(change: DeviceChange, network: Network): void {
  const { owner, name, device, state } = change;
  if (owner.kind !== "instance") return;
  const isOn = (nic: Config) =>
    nic.type === "nic" && nic.vlan === device.vlan && (nic.network ?? nic.parent) === network.name;
  const [twin] = Object.entries(devicesOf(state, owner)).find(([other, nic]) => other !== name && isOn(nic)) ?? [];
  if (twin !== undefined && network.config["dns.mode"] !== "none" && network.type === "bridge")
    throw refusal(
      change,
      undefined,
      `is on network ${network.name}, as its device ${twin} is`,
      "Use one NIC for each network, or set dns.mode: none on the network.",
    );
  const spelt = (nic: Config, option: string) =>
    option === "hwaddr" ? nic.hwaddr?.toLowerCase() : addressOf(nic, option)?.toString();
  const options = ["ipv4.address", "ipv6.address", "hwaddr"].filter((option) => spelt(device, option));
  for (const { nic } of options.length ? nicsOn(state, network) : []) {
    if (nic?.owner.kind !== "instance" || (nic.owner.object === owner.object && nic.name === name)) continue;
    const isNear = network.type !== "bridge" || nic.owner.object.location === owner.object.location;
    const shared =
      isNear &&
      nic.device.vlan === device.vlan &&
      options.find((option) => spelt(nic.device, option) === spelt(device, option));
    if (shared)
      throw refusal(
        change,
        shared,
        `cannot have ${device[shared]}: ${nic.name} of ${describeOwner(nic.owner)} has it`,
        "Choose another.",
      );
  }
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
    requireOwnIdentity(change, network);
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
