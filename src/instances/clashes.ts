/** What an instance cannot have in common with another. The server may create it all the same, and then not start it. */
import type { Config, Instance, Network } from "../kinds/index.js";
import type { Context } from "../resources/module.js";
import { parseSubnet } from "../rules/networks/addresses.js";
import { networkOfNic, nicsOf } from "../rules/networks/nics.js";
import { defineRule, type States, type Violation } from "../rules/rule.js";
import { everyObject } from "../state/lists.js";
import { describeInstance, describeOwner, type DeviceUse, expand } from "../state/queries.js";
import { devicesUsing } from "../state/references.js";
import { originOf, type State } from "../state/state.js";
import { describeProblem, TaskError } from "../support/errors.js";
import { sameJson } from "../support/json.js";
import { listWords } from "../support/words.js";
import { refusal } from "./device-change.js";
import type { InstanceChange } from "./start.js";

interface Clash {
  error: TaskError;
  /** The owner of the other NIC, which may be the instance itself. */
  rival: Instance;
}

const describe = ({ name, owner }: DeviceUse) => `${name} of ${describeOwner(owner)}`;

const nicsIn = (state: State, object: Instance) => nicsOf(state, { kind: "instance", object });

/** The server counts these as being on a bridge too. */
const hasAsParent = ({ nictype = "", parent }: Config, { type, name }: Network) =>
  type === "bridge" && parent === name && ["macvlan", "ipvlan", "physical", "sriov"].includes(nictype);

/** Each member has a bridge to itself, and each VLAN is a network of its own. */
function meets(own: DeviceUse, network: Network, nic: DeviceUse, state: State): boolean {
  if (nic.owner.kind !== "instance" || nic.device.vlan !== own.device.vlan) return false;
  if (networkOfNic(state, nic) !== network && !hasAsParent(nic.device, network)) return false;
  if (nic.owner.object === own.owner.object) return nic.name !== own.name;
  return network.type !== "bridge" || nic.owner.object.location === (own.owner.object as Instance).location;
}

/** A network gives each NIC its instance's name in DNS, whatever the project. */
function findNameClash(
  own: DeviceUse,
  network: Network,
  state: State,
  isMeant: (nic: DeviceUse) => boolean,
): Clash | undefined {
  // On OVN, Incus looks only at a NIC with a fixed address.
  const isLookedAt = state.server.flavour === "lxd" || own.device["ipv4.address"] || own.device["ipv6.address"];
  if (network.type === "bridge" ? network.config["dns.mode"] === "none" : !isLookedAt) return undefined;
  const name = own.owner.object.name.toLowerCase();
  const rival = everyObject(state, "instance")
    .filter((other) => other.name.toLowerCase() === name)
    .flatMap((other) => nicsIn(state, other))
    .find((nic) => (isMeant(own) || isMeant(nic)) && meets(own, network, nic, state));
  if (!rival) return undefined;
  const way = rival.owner.object === own.owner.object ? "Use one NIC for each network" : "Rename one of the instances";
  const [blamed, other] = isMeant(own) ? [own, rival] : [rival, own];
  const error = refusal(
    blamed,
    undefined,
    `would have the DNS name that ${describe(other)} has on network ${network.name}`,
    network.type === "bridge" ? `${way}, or set dns.mode: none on the network.` : `${way}.`,
  );
  return { error, rival: rival.owner.object as Instance };
}

/** The server also knows the MAC address that it has given a NIC. */
function spelt({ owner, name, device }: DeviceUse, option: string, withChosen = false) {
  if (option !== "hwaddr") return parseSubnet(device[option])?.own;
  return (device.hwaddr ?? (withChosen ? owner.object.config[`volatile.${name}.hwaddr`] : undefined))?.toLowerCase();
}

function findAddressClash(own: DeviceUse, network: Network, state: State): Clash | undefined {
  const options = ["ipv4.address", "ipv6.address", "hwaddr"].filter((option) => spelt(own, option));
  for (const nic of options.length ? devicesUsing(state, "network", network) : []) {
    const shared = options.find((option) => spelt(nic, option, true) === spelt(own, option));
    if (!shared || !meets(own, network, nic, state)) continue;
    const error = refusal(own, shared, `cannot have ${own.device[shared]}: ${describe(nic)} has it`, "Choose another.");
    return { error, rival: nic.owner.object as Instance };
  }
  return undefined;
}

/** The first clash of one of these devices of the instance. */
function findClash(instance: Instance, isMeant: (device: string) => boolean, state: State): Clash | undefined {
  const nics = nicsIn(state, instance);
  const isMeantNic = ({ owner, name }: DeviceUse) => owner.object === instance && isMeant(name);
  if (!nics.some(isMeantNic)) return undefined;
  return nics
    .map((nic) => {
      const network = networkOfNic(state, nic);
      if (network?.type !== "bridge" && network?.type !== "ovn") return undefined;
      return (
        findNameClash(nic, network, state, isMeantNic) ??
        (isMeantNic(nic) ? findAddressClash(nic, network, state) : undefined)
      );
    })
    .find(Boolean);
}

const everyDevice = () => true;

/** One answer for each member on which the server may yet put it, with the state that this would give. */
function clashesByMember(instance: Instance, isMeant: (device: string) => boolean, state: State) {
  if (!state.server.clustered || instance.location || nicsIn(state, instance).length === 0)
    return [{ member: instance.location, state, clash: findClash(instance, isMeant, state) }];
  return state.list("member", {}).map(({ name: member }) => {
    const [placed, later] = [{ ...instance, location: member }, state.fork()];
    later.edit({ kind: "instance", before: instance, after: placed });
    return { member, state: later, clash: findClash(placed, isMeant, later) };
  });
}

/** The server creates a stopped instance whatever it shares with another, as it does a copy, and then starts neither. */
const unrivalled = (key: Instance) =>
  defineRule<Instance, Violation & Clash & { state: State }>({
    reads: ["instance"],
    checkedAtEnd: true,
    scopesOf: () => [key],

    violationsIn(state) {
      const instance = state.get("instance", key);
      const [first, ...others] = instance ? clashesByMember(instance, everyDevice, state) : [];
      return first?.clash && others.every(({ clash }) => clash) ? [{ id: "", ...first.clash, state: first.state }] : [];
    },

    report([{ error, rival, state }]) {
      const origin = rival.name === key.name && rival.project === key.project ? undefined : originOf(rival);
      const isStranded =
        origin && findClash(rival, everyDevice, state) && !findClash(origin, everyDevice, state.observed);
      if (!isStranded) return `it will not start, since ${describeProblem(error)}`;
      const { message, fix, at } = error;
      return new TaskError(`${describeInstance(rival)} could no longer start, since ${message}`, { fix, at });
    },
  });

/** A start or a new name brings out the clashes of every device. */
export function checkClashes({ before, after }: InstanceChange, states: States, context: Context): void {
  const isWhole = before?.name !== after.name || (before.status === "Stopped" && after.status !== "Stopped");
  const [was, is] = [before && expand(states.before, before).devices, expand(states.after, after).devices];
  const all = clashesByMember(after, (name) => isWhole || !sameJson(was?.[name], is[name]), states.after);
  const clashing = all.flatMap(({ member, clash }) => (clash ? { member, ...clash } : []));
  const [first] = clashing;
  if (!first) return;
  if (clashing.length < all.length) {
    const members = listWords(
      clashing.map(({ member }) => member),
      "or",
    );
    context.warn(
      `if the server puts it on ${members}, it will not start, since ${first.error.message}. Give it a target.`,
    );
  } else if (before || after.status !== "Stopped") throw first.error;
  else context.enforce(unrivalled(after));
}
