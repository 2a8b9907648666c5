/** What an OVN network has on the outside must be routed to it by its uplink, allowed by its project, and its alone. */
import { isSince } from "../../drivers/index.js";
import { itemsInList } from "../../kinds/decode.js";
import type { Key, Network } from "../../kinds/index.js";
import { type Edit, idOfEntry, isOfKind } from "../../state/change.js";
import { deltasOf } from "../../state/delta.js";
import { everyObject } from "../../state/lists.js";
import { describeEntry, type DeviceUse, type Owner } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { isFalse, isTrue } from "../../support/booleans.js";
import { contains } from "../../traffic/intervals.js";
import { defineRule, type Setting } from "../rule.js";
import { FAMILIES, familyKeyOf, overlaps, parseSubnet, prefixLengthOf, type Subnet, subnetsIn } from "./addresses.js";
import { atEachWrite, type Conflict, conflict, describeNetwork, editedNetwork, keysOf } from "./conflict.js";
import { keysOfProject, refuse, touches, warn } from "./conflict.js";
import { type ListenerEntry, listenersOn } from "./listeners.js";
import { describeNic, networkOfNic, nicsOf, nicsOn, optionOf } from "./nics.js";
import { familiesOf, isAllowedUplink, networksBehind, restrictionsOf, subnetKeyOf, uplinkOf } from "./uplinks.js";

/** Addresses that a network, or something on it, has on the outside. */
interface Claim {
  sort: "subnet" | "nat" | "listener" | "nic";
  subnet: Subnet;
  network: Network;
  /** In words. */
  holder: string;
  settings: [Setting, ...Setting[]];
}

function claimsOf(network: Network): Claim[] {
  const claim = (sort: Claim["sort"], key: string, ...more: string[]) =>
    subnetsIn(network.config[key]).map((subnet): Claim => {
      const settings = keysOf(network, key, ...more, "network") as Claim["settings"];
      return { sort, subnet, network, holder: `${key} of ${describeNetwork(network)}`, settings };
    });
  return FAMILIES.flatMap((family) => [
    ...(isTrue(network.config[`${family}.nat`]) ? [] : claim("subnet", `${family}.address`, `${family}.nat`)),
    ...claim("nat", `${family}.nat.address`),
  ]);
}

const EXTERNAL_ROUTES = FAMILIES.map((family) => `${family}.routes.external`);

const claimsOfNic = (nic: DeviceUse, network: Network) =>
  EXTERNAL_ROUTES.flatMap((option) =>
    subnetsIn(nic.device[option]).map((subnet): Claim => ({
      sort: "nic",
      subnet,
      network,
      holder: `${option} of ${describeNic(nic)}`,
      settings: [optionOf(nic, option)],
    })),
  );

export const claimsOfListener = (entry: ListenerEntry, network: Network) =>
  subnetsIn(entry.object.name).map((subnet): Claim => ({
    sort: "listener",
    subnet,
    network,
    holder: describeEntry(entry),
    settings: [{ ...entry, at: ["listen_address"] }],
  }));

function claimsOn(network: Network, state: State): Claim[] {
  const listeners = listenersOn(state, [network]).flatMap((entry) => claimsOfListener(entry, network));
  if (network.type !== "ovn") return listeners;
  const own = FAMILIES.flatMap((family) => parseSubnet(network.config[`${family}.address`]) ?? []);
  const isInternal = ({ subnet }: Claim) =>
    state.supports("ovn_internal_load_balancer") && own.some((one) => contains(one, subnet));
  const nics = nicsOn(state, network).filter(({ owner }) => owner.kind === "instance");
  return [
    ...claimsOf(network),
    ...listeners.filter((claim) => !isInternal(claim)),
    ...nics.flatMap((nic) => claimsOfNic(nic, network)),
  ];
}

const nameOf = ({ sort, subnet, holder }: Claim) => (sort === "listener" ? subnet.text : `${subnet.text} in ${holder}`);

const WAYS_OUT = {
  subnet: "turn NAT on",
  nat: "use another address",
  listener: "use another address",
  nic: "route another subnet",
};

function projectConflict(claim: Claim, uplink: Network, state: State): Conflict | undefined {
  const [key, prefix] = ["restricted.networks.subnets", `${uplink.name}:`];
  const items = itemsInList(restrictionsOf(state, claim.network.project)[key]);
  const allowed = items.flatMap((item) => (item.startsWith(prefix) ? subnetsIn(item.slice(prefix.length)) : []));
  const project = items.length ? state.get("project", { name: claim.network.project }) : undefined;
  if (!project || allowed.some((subnet) => contains(subnet, claim.subnet))) return undefined;
  const settings = [...claim.settings, ...keysOfProject(project, key, "restricted")];
  return conflict(
    settings,
    `${key} of project ${project.name} does not hold ${nameOf(claim)}`,
    `Add ${prefix}SUBNET to it, or ${WAYS_OUT[claim.sort]}.`,
  );
}

/** LXD wants it in the uplink's routes. Incus also takes a part of the uplink's own subnet. */
export function routingConflict(claim: Claim, uplink: Network, state: State): Conflict | undefined {
  const { sort, subnet, holder } = claim;
  const family = familyKeyOf(subnet.text);
  const [routes, ownKey] = [`${family}.routes`, subnetKeyOf(uplink, family)];
  const fault = (message: string, fix: string) =>
    conflict([...claim.settings, ...keysOf(uplink, routes, ownKey, "ovn.ingress_mode")], message, fix);
  const isRouted = uplink.config["ovn.ingress_mode"] === "routed";
  if (sort === "nat" && !isRouted)
    return fault(
      `${holder} needs an uplink with ovn.ingress_mode: routed`,
      "Unset it, or use such a physical network.",
    );
  const shortest = family === "ipv4" ? 26 : 122;
  if (sort === "nic" && !isRouted && prefixLengthOf(subnet.text) < shortest)
    return fault(
      `${nameOf(claim)} is larger than a /${shortest}`,
      "Split it, or use an uplink with ovn.ingress_mode: routed.",
    );
  const refusal = projectConflict(claim, uplink, state);
  if (refusal || subnetsIn(uplink.config[routes]).some((route) => contains(route, subnet))) return refusal;
  const own = state.server.flavour === "lxd" ? undefined : parseSubnet(uplink.config[ownKey]);
  if (own && contains(own, subnet)) {
    const verb = subnet.first === subnet.last ? "is" : "holds";
    const isGateway = subnet.first <= own.own && own.own <= subnet.last;
    return isGateway
      ? fault(`${nameOf(claim)} ${verb} the gateway of the uplink ${uplink.name}`, "Use another address.")
      : undefined;
  }
  const where = state.server.flavour === "lxd" ? "routes" : "subnet or the routes";
  return fault(
    `${nameOf(claim)} is not in the ${where} of the uplink ${uplink.name}`,
    `Add it to ${routes} of network ${uplink.name}, or ${WAYS_OUT[sort]}.`,
  );
}

/** Whether the server lets the two overlap. It cannot tell a profile's NIC from those that instances have of it. */
function mayOverlap(claim: Claim, other: Claim): boolean {
  const isOwn = other.network.name === claim.network.name && other.network.project === claim.network.project;
  if (claim.sort !== "nic") return isOwn && (claim.sort === "nat" || other.sort !== "nic");
  const [own, rival] = [claim.settings[0], other.settings[0]];
  if (other.sort !== "nic") return isOwn && other.sort === "nat";
  return own.kind === "profile" || (idOfEntry(own) === idOfEntry(rival) && own.at[1] === rival.at[1]);
}

function overlapConflict(claim: Claim, uplink: Network, state: State): Conflict | undefined {
  const { config } = uplink;
  if (config["ovn.ingress_mode"] === "routed" && isTrue(config[`${familyKeyOf(claim.subnet.text)}.routes.anycast`]))
    return undefined;
  const rival = [uplink, ...networksBehind(uplink, state)]
    .flatMap((network) => claimsOn(network, state))
    .find((other) => overlaps(claim.subnet, other.subnet) && !mayOverlap(claim, other));
  return (
    rival &&
    conflict(
      [...claim.settings, ...rival.settings],
      `${nameOf(claim)} overlaps ${rival.holder}, on the same uplink`,
      "Choose other addresses.",
    )
  );
}

function claimConflicts(claims: Claim[], state: State): Conflict[] {
  return claims.flatMap((claim) => {
    const uplink = uplinkOf(claim.network, state);
    return (uplink && (routingConflict(claim, uplink, state) ?? overlapConflict(claim, uplink, state))) ?? [];
  });
}

function forbiddenUplink(network: Network, state: State): Conflict[] {
  const { network: name = "none" } = network.config;
  if (network.type !== "ovn" || name === "none" || isAllowedUplink(state, network.project, name)) return [];
  const [key, project] = ["restricted.networks.uplinks", state.get("project", { name: network.project })];
  const settings = [...keysOf(network, "network"), ...(project ? keysOfProject(project, key, "restricted") : [])];
  return [
    conflict(
      settings,
      `${key} lacks ${name}, the uplink of ${describeNetwork(network)}`,
      "Add it to that key of the project.",
    ),
  ];
}

export const externalSubnets = atEachWrite(["network"], ({ after }, state) => {
  if (after.type !== "ovn") return [];
  const unrouted = FAMILIES.filter(
    (family) => after.config[`${family}.address`] === "auto" && isFalse(after.config[`${family}.nat`]),
  );
  return [
    ...forbiddenUplink(after, state),
    ...(uplinkOf(after, state) ? unrouted : []).map((family) =>
      conflict(
        keysOf(after, `${family}.nat`, `${family}.address`),
        `without ${family}.nat, the uplink must route a subnet that the server has yet to choose`,
        `Declare ${family}.address.`,
      ),
    ),
    ...claimConflicts(claimsOf(after), state),
  ];
});

function conflictsOfNic(nic: DeviceUse, state: State): Conflict[] {
  const network = EXTERNAL_ROUTES.some((option) => nic.device[option]) ? networkOfNic(state, nic) : undefined;
  return network?.type === "ovn" ? claimConflicts(claimsOfNic(nic, network), state) : [];
}

/** Only those that are certain: without a state file, the plan does not know all the routes of an uplink. */
export const externalRouteConflicts = (nic: DeviceUse, state: State) =>
  state.server.flavour === "offline" ? [] : conflictsOfNic(nic, state);

export const externalRoutes = atEachWrite(["instance", "profile"], (edit, state) => {
  if (edit.before && deltasOf(edit).length === 0) return [];
  return nicsOf(state, { kind: edit.kind, object: edit.after } as Owner).flatMap((nic) => conflictsOfNic(nic, state));
});

const UPLINK_KEYS = /^(ipv[46]\.(address|gateway|routes|ovn\.ranges)|ovn\.ingress_mode)$/;

/** The OVN networks behind an uplink that changes, or in a project whose restrictions do. */
function dependentsOf(edit: Edit, state: State): Network[] {
  if (!edit.before || !edit.after) return [];
  if (isOfKind(edit, "project"))
    return touches(edit, /^restricted(\.networks\.(uplinks|subnets))?$/)
      ? everyObject(state, "network", edit.after?.name)
      : [];
  const isUplink = editedNetwork(edit, ["bridge", "physical"], UPLINK_KEYS).length > 0;
  return isUplink ? networksBehind(edit.after as Network, state) : [];
}

function conflictsBehind(state: State, key: Key<"network">): Conflict[] {
  const network = state.get("network", key);
  const uplink = network && uplinkOf(network, state);
  if (!network || !uplink) return [];
  const lacksRanges = familiesOf(uplink).includes("ipv4") && !uplink.config["ipv4.ovn.ranges"];
  const lack = `the uplink ${uplink.name} has no ipv4.ovn.ranges for the router of ${describeNetwork(network)}`;
  return [
    ...forbiddenUplink(network, state),
    ...claimsOn(network, state).flatMap((claim) => routingConflict(claim, uplink, state) ?? []),
    ...(lacksRanges ? [conflict(keysOf(uplink, "ipv4.ovn.ranges"), lack, "Keep that key.")] : []),
  ];
}

/** Newer LXD does not let an uplink drop the route of a listener, or a project forbid an uplink that it uses. */
export const uplinksInUse = defineRule<Key<"network">, Conflict>({
  reads: ["network", "project"],
  scopesOf: (edit, { after }) => (isSince(after.server, "lxd", "5.21.4", "6.4") ? dependentsOf(edit, after) : []),
  violationsIn: (state, key) =>
    conflictsBehind(state, key).filter(({ settings: [first, second] }) =>
      first?.at[0] === "listen_address" ? second?.kind === "network" : second?.at[1] === "restricted.networks.uplinks",
    ),
  report: refuse,
});

/** Otherwise the server takes the change, and then refuses to change what depends on it, or to start its instance. */
export const strandedBehindUplink = defineRule<Key<"network">, Conflict>({
  reads: ["network", "project"],
  checkedAtEnd: true,
  scopesOf: (edit, { after }) => dependentsOf(edit, after),
  violationsIn: conflictsBehind,

  report(conflicts, edit) {
    const ofNic = conflicts.find(({ settings }) => settings[0]?.kind === "instance");
    if (!ofNic) return `after this change, ${warn(conflicts)}`;
    return refuse([{ ...ofNic, message: `an instance could no longer start, since ${ofNic.message}` }], edit);
  },
});
