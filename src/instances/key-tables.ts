/** The keys that an instance, a profile and each device take. */
import type { DeviceType } from "../drivers/instance/device-type.js";
import { DEVICE_TYPE_NAMES, possibleTypes } from "../drivers/instance/devices.js";
import { INSTANCE_KEYS, PROFILE_KEYS } from "../drivers/instance/keys.js";
import { nicTypeOn } from "../drivers/instance/nics.js";
import { oneOf, text } from "../drivers/values.js";
import type { Config, Network } from "../kinds/index.js";
import type { KeyTable } from "../resources/config/key-table.js";
import { owningProject } from "../state/lists.js";
import type { State } from "../state/state.js";
import { memoise } from "../support/memo.js";

export const instanceKeys: KeyTable = { what: "an instance", keys: INSTANCE_KEYS, listedAs: "instance" };

export const profileKeys: KeyTable = {
  what: "a profile",
  keys: PROFILE_KEYS,
  listedAs: "instance",
  relatives: [{ name: "instances", keys: INSTANCE_KEYS }],
};

/** The managed network that a NIC names as its `network`. */
export function networkOf(state: State, project: string, { type, network: name }: Config): Network | undefined {
  if (type !== "nic" || !name) return undefined;
  const network = state.get("network", { project: owningProject(state, "network", project), name });
  return network?.managed ? network : undefined;
}

/** The options that tell a device's type, with those that follow from its network or from a default. */
export function typeOptionsOf(state: State, project: string, device: Config): Partial<Config> {
  const network = networkOf(state, project, device);
  const { type, nictype, gputype = "physical" } = device;
  return { type, nictype: network ? nicTypeOn(network.type) : nictype, gputype };
}

/** Nothing for a NIC that does not say of which sort it is. */
export function deviceTypeOf(state: State, project: string, device: Config): DeviceType | undefined {
  const types = possibleTypes(typeOptionsOf(state, project, device));
  return types.length === 1 ? types[0] : undefined;
}

const tableFor = memoise((type: string, nictype: string, gputype: string): KeyTable => {
  const types = possibleTypes({ type, nictype, gputype });
  const [only] = types.length === 1 ? types : [];
  // Types that share the name of an option differ in its values, so those wait until the type is known.
  const options =
    only?.options ??
    Object.fromEntries(types.flatMap((own) => Object.keys(own.options)).map((name) => [name, { type: text }]));
  return {
    what: only?.what ?? { nic: "a NIC", gpu: "a GPU" }[type] ?? "a device",
    keys: { ...options, type: { type: oneOf(...DEVICE_TYPE_NAMES) } },
    isOpen: types.length === 0,
    listedAs: types.flatMap(({ listedAs }) => listedAs),
    relatives: possibleTypes({ type }).map(({ what, options: keys }) => ({ name: what, keys })),
  };
});

/** As far as these options tell the device's type. */
export const deviceKeys = ({ type, nictype, gputype }: Partial<Config>) =>
  tableFor(type ?? "", nictype ?? "", gputype ?? "");
