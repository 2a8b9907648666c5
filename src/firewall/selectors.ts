/** The selectors that stand for addresses: address sets, and the networks of peerings. */
import { itemsInList } from "../kinds/decode.js";
import type { Config, Network } from "../kinds/index.js";
import type { State } from "../state/state.js";
import { type Packets, type Policy, type Selector, selectorsOf } from "../traffic/index.js";
import { nicsOn } from "./targets.js";

const ROUTE_KEYS = ["ipv4.routes", "ipv4.routes.external", "ipv6.routes", "ipv6.routes.external"];

export const routesOf = (nic: Config) => ROUTE_KEYS.flatMap((key) => itemsInList(nic[key]));

export const addressKeysOf = ({ config }: Network) => [config["ipv4.address"], config["ipv6.address"]];

/** A peer stands for the subnets of the other network, and for the routes of the NICs that run there. */
function peerAddresses(state: State, project: string, selector: string): string[] | undefined {
  const [network = "", name = ""] = selector.slice(1).split("/");
  const peer = state.get("peer", { project, network, name });
  if (peer?.status !== "Created" || !peer.target_network) return undefined;
  const target = state.get("network", { project: peer.target_project, name: peer.target_network });
  if (!target || addressKeysOf(target).includes("auto")) return undefined;
  const routes = nicsOn(state, target).flatMap(({ nic }) =>
    nic?.owner.kind === "instance" && nic.owner.object.status !== "Stopped" ? routesOf(nic.device) : [],
  );
  return [...addressKeysOf(target).flatMap((subnet) => (subnet?.includes("/") ? subnet : [])), ...routes.sort()];
}

/** Undefined for a selector of NICs, and where the state does not tell. */
function addressesOf(state: State, project: string, { kind, name }: Selector): string[] | undefined {
  if (kind === "set") return state.get("address_set", { project, name: name.slice(1) })?.addresses;
  return kind === "peer" ? peerAddresses(state, project, name) : undefined;
}

const mayNameAddresses = ({ source = "", destination = "" }: Packets) => /[$@]/.test(source + destination);

/** The policy with the addresses behind the sets and peers that its rules name. */
export function withMembers(state: State, project: string, policy: Policy): Policy {
  const selectors = policy.acls.flatMap(({ rules }) => rules.filter(mayNameAddresses).flatMap(selectorsOf));
  const members = [...new Map(selectors.map((selector) => [selector.name, selector]))].flatMap(([name, selector]) => {
    const addresses = addressesOf(state, project, selector);
    return addresses ? [[name, addresses] as const] : [];
  });
  return members.length ? { ...policy, members: Object.fromEntries(members) } : policy;
}

/** The packets with the addresses in the place of each set and peer. An empty one stays: an empty field would mean any. */
export function withAddresses(state: State, project: string, packets: Packets): Packets {
  const result = { ...packets };
  for (const selector of selectorsOf(packets)) {
    const { field, name } = selector;
    const addresses = addressesOf(state, project, selector);
    if (!addresses?.length) continue;
    result[field] = itemsInList(result[field])
      .flatMap((item) => (item === name ? addresses : item))
      .join(",");
  }
  return result;
}
