/** The addresses to which forwards and load balancers send lie in their network. */
import { asText } from "../../kinds/decode.js";
import type { Entry, Key, Network, Objects } from "../../kinds/index.js";
import { entryOf } from "../../state/change.js";
import { entriesIn, listsOf } from "../../state/lists.js";
import { describeEntry } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { describeProblem } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import { defineRule } from "../rule.js";
import { familyKeyOf, holdsAddress } from "./addresses.js";
import { type Conflict, conflict, editedNetwork, keysOf, refuse } from "./conflict.js";

export type ListenerKind = "network_forward" | "network_load_balancer";
export type Listener = Objects[ListenerKind];
export type ListenerEntry = Extract<Entry, { kind: ListenerKind }>;

export const LISTENER_KINDS: ListenerKind[] = ["network_forward", "network_load_balancer"];

/** The forwards and load balancers of the networks. */
export function listenersOn(state: State, networks: Network[]) {
  const lists = networks.flatMap((parent) => LISTENER_KINDS.flatMap((kind) => listsOf(state, kind, { parent })));
  return entriesIn(state, lists) as ListenerEntry[];
}

export function targetsOf(listener: Listener): { address: string; at: Path }[] {
  const [field, entries] = "backends" in listener ? ["backends", listener.backends] : ["ports", listener.ports];
  return [
    { address: listener.config.target_address ?? "", at: ["config", "target_address"] },
    ...entries.map((entry, index) => ({ address: asText(entry.target_address), at: [field, index, "target_address"] })),
  ].filter(({ address }) => address);
}

/** A bridge takes any target while its address key is unset. */
function misfitsOf(entry: ListenerEntry, network: Network): Conflict[] {
  const key = `${familyKeyOf(entry.object.name)}.address`;
  const {
    name,
    config: { [key]: subnet },
  } = network;
  const fault = (at: Path, message: string, fix: string) =>
    conflict([{ ...entry, at }, ...keysOf(network, key)], message, fix);
  if (subnet === "none")
    return [
      fault(
        ["listen_address"],
        `network ${name} has ${key}: none`,
        `Give the network an ${key}, or use the other IP family.`,
      ),
    ];
  const [why, fix] =
    subnet === "auto"
      ? ["has yet to be chosen by the server", `Declare the network's ${key}.`]
      : [`is ${subnet}`, "Use the address of an instance on that network."];
  return targetsOf(entry.object)
    .filter(({ address }) => subnet && !holdsAddress(subnet, address))
    .map(({ address, at }) =>
      fault(at, `the target ${address} is not in the subnet of network ${name}, which ${why}`, fix),
    );
}

export const listenerTargets = defineRule<{ network: Key<"network">; only?: ListenerEntry }, Conflict>({
  reads: ["network", ...LISTENER_KINDS],

  scopesOf(edit) {
    if (edit.kind === "network")
      return edit.before
        ? editedNetwork(edit, ["bridge", "ovn"], /^ipv[46]\.address$/).map((network) => ({ network }))
        : [];
    const only = entryOf(edit) as ListenerEntry;
    return edit.after ? [{ network: { project: only.object.project, name: only.object.network }, only }] : [];
  },

  violationsIn(state, { network: key, only }) {
    const network = state.get("network", key);
    if (!network || (only && state.get(only.kind, only.object) !== only.object)) return [];
    return (only ? [only] : listenersOn(state, [network])).flatMap((entry) => misfitsOf(entry, network));
  },

  report([first], edit, { after: state }) {
    const [listener, setting] = first.settings;
    const key = String(setting?.at[1]);
    const subnet = (setting?.object as Network).config[key];
    // An offline host never learns what the server would choose.
    if (subnet === "auto" && state.isOffline) return describeProblem(first);
    if (edit.kind !== "network" || !listener) return refuse([first], edit);
    const message = `${describeEntry(listener)} ${subnet === "none" ? "cannot stay with" : "has targets outside"} ${key}: ${subnet}`;
    return refuse(
      [
        {
          ...first,
          message,
          fix: "Delete it in an earlier task, and create it again with new targets in a later one.",
        },
      ],
      edit,
    );
  },
});
