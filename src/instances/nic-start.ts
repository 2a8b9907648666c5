/** What a NIC needs, of the host and of other instances, only when it is plugged in. The server stores it all the same. */
import { nicTypeOn } from "../drivers/instance/nics.js";
import { interfaceName } from "../drivers/instance/values.js";
import { isSince } from "../drivers/server.js";
import { itemsInList } from "../kinds/decode.js";
import type { Config, Instance } from "../kinds/index.js";
import { configsByMember } from "../resources/cluster/plan.js";
import { describeHost, findInterface, missingInterface } from "../resources/host-interfaces.js";
import { type Looker, lookOnHost, whether } from "../resources/host-look.js";
import type { Context } from "../resources/module.js";
import { type Obstacle, reportUnstartable } from "../rules/instances/obstacles.js";
import { FAMILIES, isUnusableMac, parseSubnet } from "../rules/networks/addresses.js";
import { bridgesIn, isSameSubnet } from "../rules/networks/bridges.js";
import { externalRouteConflicts } from "../rules/networks/external.js";
import {
  addressConflicts,
  describeNic,
  hostRoutesOf,
  networkOfNic,
  nicsOf,
  routeConflicts,
} from "../rules/networks/nics.js";
import { defineRule, type States, type Violation } from "../rules/rule.js";
import { everyObject } from "../state/lists.js";
import { describeInstance, type DeviceUse, expand } from "../state/queries.js";
import { originOf, type State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import { sameJson } from "../support/json.js";
import { shellQuote } from "../support/words.js";
import { refusal } from "./device-change.js";
import type { Misfit } from "./nic-options.js";
import type { InstanceChange } from "./start.js";

/** A NIC with what it takes from its network. */
type Nic = DeviceUse & { nictype: string; parent?: string; networkVlan?: string; instance: Instance };

function nicsWithSort(state: State, instance: Instance): Nic[] {
  return nicsOf(state, { kind: "instance", object: instance }).map((nic) => {
    const network = nic.device.network ? networkOfNic(state, nic) : undefined;
    if (!network) return { ...nic, instance, nictype: nic.device.nictype ?? "", parent: nic.device.parent };
    const parent =
      network.type === "ovn" ? undefined : configsByMember(network).get(instance.location || undefined)?.parent;
    return { ...nic, instance, nictype: nicTypeOn(network.type), parent, networkVlan: network.config.vlan };
  });
}

const isSameNic = (a: Nic, b: Nic) =>
  a.instance.name === b.instance.name && a.instance.project === b.instance.project && a.name === b.name;

/** The NICs that are plugged in on the same host. */
const pluggedNics = (state: State, { location }: Instance) =>
  everyObject(state, "instance").flatMap((other) =>
    other.status !== "Stopped" && other.location === location ? nicsWithSort(state, other) : [],
  );

function* ownMisfits(nic: Nic, state: State): Iterable<Misfit> {
  const { device, nictype, instance } = nic;
  if (isUnusableMac(device.hwaddr))
    yield ["hwaddr", `cannot have the MAC address ${device.hwaddr}`, "Start it with 02 or 00:16:3e."];
  if (device.name === "lo" && instance.type === "container")
    yield ["name", "cannot be called lo", "Choose another name."];
  if (nictype !== "ovn") return;
  const [ipv4, ipv6] = FAMILIES.map((family) => device[`${family}.address`]);
  if ((ipv4 === "none") !== (ipv6 === "none"))
    yield [
      ipv4 === "none" ? "ipv4.address" : "ipv6.address",
      "can go without addresses only in both IP families",
      "Set both to none.",
    ];
  if (state.server.flavour === "lxd" && ipv6 && !ipv4 && parseSubnet(networkOfNic(state, nic)?.config["ipv4.address"]))
    yield ["ipv6.address", "can have a fixed ipv6.address only beside a fixed ipv4.address", "Add that."];
}

const takesParent = ({ nictype, device }: Nic) => nictype === "physical" && !device.vlan;

/** The kernel takes each MAC address once among the macvlan NICs of a parent. */
const macvlanOf = ({ nictype, parent, device: { hwaddr, vlan }, networkVlan }: Nic) =>
  nictype === "macvlan" && parent && hwaddr ? `${parent} ${vlan ?? networkVlan} ${hwaddr.toLowerCase()}` : undefined;

function* rivalries(nic: Nic, state: State): Iterable<Misfit> {
  const [routes, { host_name: hostName }] = [hostRoutesOf(nic, state), nic.device];
  // Instances may take turns with an interface.
  const needsParent = takesParent(nic) && nic.instance.status !== "Stopped";
  if (!routes.length && !hostName && !needsParent && !macvlanOf(nic)) return;
  for (const other of pluggedNics(state, nic.instance).filter((one) => !isSameNic(one, nic))) {
    const shared = routes.find((own) =>
      hostRoutesOf(other, state).some(({ subnet }) => isSameSubnet(subnet, own.subnet)),
    );
    if (shared)
      yield [
        shared.option,
        `cannot have ${shared.subnet.text}: the host routes it to ${describeNic(other)}`,
        "Choose another.",
      ];
    if (hostName && other.device.host_name === hostName)
      yield ["host_name", `cannot have the host_name ${hostName}: ${describeNic(other)} has it`, "Choose another."];
    if (macvlanOf(nic) && macvlanOf(nic) === macvlanOf(other))
      yield ["hwaddr", `cannot have ${nic.device.hwaddr}: ${describeNic(other)} has it`, "Choose another."];
    const isBridge = () => state.get("network", { project: "default", name: nic.parent ?? "" })?.type === "bridge";
    if (needsParent && takesParent(other) && nic.parent && other.parent === nic.parent && !isBridge())
      yield [
        nic.device.network ? "network" : "parent",
        `cannot have ${nic.parent}: ${describeNic(other)} has it`,
        "Choose another interface.",
      ];
  }
}

/** While an instance runs, it adds its `host_name` to the host's interfaces, and takes a physical NIC's parent away. */
const isInRunning = (nic: Nic, state: State, has: (other: Nic) => boolean) =>
  pluggedNics(state.observed, nic.instance).some(has);

/** Whether the parent is one that an instance makes as it starts, in time for this NIC. */
function isMadeByStart(nic: Nic, state: State): boolean {
  const nics =
    nic.instance.status === "Stopped"
      ? everyObject(state, "instance").flatMap((other) => nicsWithSort(state, other))
      : pluggedNics(state, nic.instance);
  return nics.some(({ parent, device }) => [device.host_name, `${parent}.${device.vlan}`].includes(nic.parent));
}

const mayHaveSriov = (name: string) =>
  whether(`d=/sys/class/net/${shellQuote(name)}; [ ! -x "$d" ] || [ -e "$d/device/sriov_numvfs" ]`);

const bridgeWithPort = (name: string, { location }: Instance, state: State) =>
  bridgesIn(state).find((bridge) =>
    itemsInList(configsByMember(bridge).get(location || undefined)?.["bridge.external_interfaces"]).includes(name),
  );

function* parentMisfits(nic: Nic, state: State, context: Looker): Iterable<Misfit> {
  const { device, nictype, parent, instance } = nic;
  if (!parent) return;
  const option = device.network ? "network" : "parent";
  const found = findInterface(state, context, instance.location, parent, nictype === "physical");
  if (found === null)
    context.warn(`the plan has not looked whether ${describeHost(instance.location)} has the interface ${parent}`);
  if (
    found === "missing" &&
    !isMadeByStart(nic, state) &&
    !isInRunning(nic, state, (other) => other.nictype === "physical" && other.parent === parent)
  ) {
    const { message, fix = "" } = missingInterface(state, instance.location, parent, []);
    yield [option, `has no parent: ${message}`, fix];
  }
  if (!found || found === "missing") return;
  // A cluster does not list its interfaces, and only the list tells a bridge of Open vSwitch.
  if (nictype === "bridged" && !found.isBridge && !state.server.clustered)
    yield [option, `is bridged, and ${parent} is no bridge`, "Name a bridge, or use nictype: macvlan."];
  if (
    takesParent(nic) &&
    found.isBridge &&
    instance.type === "container" &&
    !isSince(state.server, "incus", "6.0.6", "6.21")
  )
    yield [option, `cannot take the bridge ${parent} into a container`, "Use nictype: bridged."];
  if (nictype === "sriov" && lookOnHost(context, instance.location, `at ${parent}`, mayHaveSriov(parent)) === "no")
    yield [option, `needs SR-IOV, which ${parent} does not have`, "Name another parent, or use nictype: macvlan."];
  if (!["macvlan", "ipvlan"].includes(nictype)) return;
  const bridge = device.vlan ? undefined : bridgeWithPort(parent, instance, state);
  if (bridge) yield [option, `cannot stand on ${parent}, a port of network ${bridge.name}`, "Use that network."];
  if (found.isLoopback) yield [option, "cannot stand on the loopback interface", "Name another parent."];
  if (Number(device.mtu) > (found.mtu ?? Infinity))
    yield ["mtu", `cannot have an MTU above the ${found.mtu} of ${parent}`, "Lower it."];
}

/** As the start fails, the server deletes the interface of that name. */
function requireFreeHostName(nic: Nic, state: State, context: Looker): void {
  const { host_name: name } = nic.device;
  if (!name) return;
  if (!interfaceName.accepts(name.padEnd(2, "_")))
    throw refusal(
      nic,
      "host_name",
      `cannot have the host_name ${name}`,
      "Use at most 15 letters, digits, dashes or dots.",
    );
  const found = findInterface(state, context, nic.instance.location, name, true);
  if (found === null)
    context.warn(
      `the plan has not looked whether ${describeHost(nic.instance.location)} has an interface ${name} already`,
    );
  if (!found || found === "missing" || isInRunning(nic, state, (other) => other.device.host_name === name)) return;
  const fault = `cannot have the host_name ${name}: ${describeHost(nic.instance.location)} has such an interface, which a start may delete`;
  throw refusal(nic, "host_name", fault, "Choose another name.");
}

/** On a cluster, the server may yet choose the member. */
const isPlaced = (instance: Instance, state: State) => !state.server.clustered || Boolean(instance.location);

function obstacleTo(nic: Nic, isNew: boolean, state: State, context: Looker): TaskError | undefined {
  const { instance } = nic;
  // The rules refuse these when the instance itself is written.
  const stored = isNew ? [] : [...addressConflicts(nic, state), ...externalRouteConflicts(nic, state)];
  const [conflict] = [...stored, ...routeConflicts(nic, state)];
  if (conflict) return new TaskError(conflict.message, { fix: conflict.fix, at: conflict.settings[0]?.at });
  const isOnHost = isPlaced(instance, state);
  if (!isOnHost && nic.parent)
    context.warn(`the plan has not looked for the interface ${nic.parent}, since the server chooses the member`);
  const [misfit] = [
    ...ownMisfits(nic, state),
    ...(isOnHost ? parentMisfits(nic, state, context) : []),
    ...(isOnHost ? rivalries(nic, state) : []),
  ];
  return misfit && refusal(nic, ...misfit);
}

/** For the NICs of one stopped instance. A later task may make a parent, stop a rival, or mend the NIC or its network. */
function pluggable(key: Instance, names: string[], { learn }: Looker) {
  const obstaclesIn = (state: State, instance: Instance, isNew: boolean) =>
    nicsWithSort(state, instance).flatMap((nic) => obstacleTo(nic, isNew, state, { learn, warn() {} }) ?? []);

  return defineRule<Instance, Violation & Obstacle & { instance: Instance }>({
    reads: ["instance", "profile"],
    checkedAtEnd: true,
    scopesOf: () => [key],

    violationsIn(state) {
      const instance = state.get("instance", key);
      if (instance?.status !== "Stopped") return [];
      return obstaclesIn(state, instance, true).flatMap(({ message: cause, fix = "", at = [] }) =>
        names.includes(String(at[1])) ? { id: cause, cause, fix, at, instance } : [],
      );
    },

    report([obstacle], _edit, { after: { observed } }) {
      const origin = originOf(obstacle.instance);
      if (!origin || obstaclesIn(observed, origin, false).length === 0)
        return reportUnstartable(obstacle.instance, obstacle);
      return `${describeInstance(origin)} will still not start, since ${obstacle.cause}. ${obstacle.fix}`;
    },
  });
}

/** Refuses a NIC that the change would plug in. Those of a stopped instance are judged at the end of the run. */
export function checkNicsAtStart({ before, after, restarts }: InstanceChange, states: States, context: Context): void {
  const state = states.after;
  const runs = after.status !== "Stopped";
  const starts = runs && (restarts === true || !before || before.status === "Stopped");
  const earlier: Record<string, Config> = before ? expand(states.before, before).devices : {};
  const isNew = ({ name, device }: DeviceUse) => !sameJson(earlier[name], device);
  if (!starts && !nicsOf(state, { kind: "instance", object: after }).some(isNew)) return;
  const doubtful: string[] = [];
  for (const nic of nicsWithSort(state, after).filter((own) => starts || isNew(own))) {
    if (isPlaced(after, state)) requireFreeHostName(nic, state, context);
    const obstacle = obstacleTo(nic, isNew(nic), state, context);
    if (obstacle && runs) throw obstacle;
    if (obstacle) doubtful.push(nic.name);
  }
  if (doubtful.length) context.enforce(pluggable(after, doubtful, context));
}
