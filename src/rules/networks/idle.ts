/** Settings of networks, NICs and load balancers that another setting makes idle. */
import { ACLS_KEY } from "../../kinds/acl.js";
import type { Config, Entry, Network } from "../../kinds/index.js";
import { type Edit, entryOf } from "../../state/change.js";
import { deltasOf } from "../../state/delta.js";
import { describeEntry, type DeviceUse } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { isFalse, isTrue } from "../../support/booleans.js";
import type { Path } from "../../support/json.js";
import { groupBy } from "../../support/maps.js";
import { listSome } from "../../support/words.js";
import { defineRule, type Violation } from "../rule.js";
import { FAMILIES, hasAddress } from "./addresses.js";
import { networkOfNic, nicsOn } from "./nics.js";
import { isOldLxd } from "./own-keys.js";
import { lacksAnEnd, tunnelsOf } from "./tunnels.js";

interface Cause {
  keys: RegExp;
  /** The key that makes them idle. */
  other: string;
  /** Completes "KEY does nothing …". It is asked only if there is such a key. */
  why: () => string | false;
}

const unlessTrue = (config: Config, keys: RegExp, other: string): Cause => ({
  keys,
  other,
  why: () => !isTrue(config[other]) && `without ${other}: true`,
});

const WITHOUT_ACL = `without ${ACLS_KEY}`;

const defaultActions = (hasAcl: () => boolean): Cause => ({
  keys: /^security\.acls\.default\./,
  other: ACLS_KEY,
  why: () => !hasAcl() && WITHOUT_ACL,
});

function causesOfRouted(network: Network, state: State): Cause[] {
  const { type, config } = network;
  const isBridge = type === "bridge";
  const ofFamilies = FAMILIES.flatMap((family): Cause[] => {
    const keys = (pattern: string) => new RegExp(`^${family}\\.(${pattern})`);
    // OVN keeps to the ranges without DHCP too, and old LXD wants them beside the OVN ranges.
    const usesRanges = !isBridge || (isOldLxd(state.server) && config[`${family}.ovn.ranges`]);
    const isAbsent = !hasAddress(config, family) && config["bridge.mode"] !== "fan";
    return [
      {
        keys: keys("nat|dhcp|routes|ovn"),
        other: `${family}.address`,
        why: () => isAbsent && `without an ${family}.address`,
      },
      {
        keys: keys(usesRanges ? "dhcp\\.(?!ranges|stateful)" : "dhcp\\."),
        other: `${family}.dhcp`,
        why: () => isFalse(config[`${family}.dhcp`]) && `while ${family}.dhcp is off`,
      },
      unlessTrue(config, keys("nat\\."), `${family}.nat`),
    ];
  });
  // The defaults of an OVN network also serve the NICs that have ACLs of their own.
  const hasAcl = () =>
    Boolean(config[ACLS_KEY]) || (!isBridge && nicsOn(state, network).some(({ device }) => device[ACLS_KEY]));
  if (!isBridge) return [...ofFamilies, defaultActions(hasAcl)];
  const openTunnels = state.server.clustered ? [] : tunnelsOf(network).filter((tunnel) => lacksAnEnd(tunnel, state));
  return [
    ...ofFamilies,
    defaultActions(hasAcl),
    unlessTrue(config, /^ipv6\.dhcp\.(ranges|expiry)$/, "ipv6.dhcp.stateful"),
    { keys: /^dns\.domain$/, other: "dns.mode", why: () => config["dns.mode"] === "none" && "with dns.mode: none" },
    ...openTunnels.map(({ name, options }): Cause => {
      const other = `tunnel.${name}.${options.local ? "remote" : "local"}`;
      return {
        keys: new RegExp(`^tunnel\\.${name.replace(/\W/g, ".")}\\.protocol$`),
        other,
        why: () => `without ${other}`,
      };
    }),
  ];
}

const vlanKeys = (config: Config): Cause => ({
  keys: /^gvrp$/,
  other: "vlan",
  why: () => !config.vlan && "without vlan",
});

function causesOfNetwork(network: Network, state: State): Cause[] {
  const { type, config } = network;
  if (type === "bridge" || type === "ovn") return causesOfRouted(network, state);
  const isRouted = config["ovn.ingress_mode"] === "routed";
  return [
    vlanKeys(config),
    {
      keys: /\.routes\.anycast$/,
      other: "ovn.ingress_mode",
      why: () => !isRouted && "without ovn.ingress_mode: routed",
    },
  ];
}

function causesOfNic(nic: DeviceUse, state: State): Cause[] {
  const { device } = nic;
  const hasAcl = () => {
    const network = device[ACLS_KEY] ? undefined : networkOfNic(state, nic);
    return Boolean(device[ACLS_KEY] ?? (network?.type === "ovn" && network.config[ACLS_KEY]));
  };
  return [
    defaultActions(hasAcl),
    vlanKeys(device),
    {
      keys: /^limits\.(in|e)gress$/,
      other: "limits.max",
      why: () => Boolean(device["limits.max"]) && "beside limits.max",
    },
  ];
}

/** The `config` of an object, or one of its devices. `exempt` keys are the server's own leftovers. */
interface Place {
  entry: Entry;
  device?: string;
  exempt: string[];
}

interface Idle extends Violation {
  key: string;
  why: string;
  /** In words. */
  where: string;
}

function settingsAt({ entry: { kind, object: key }, device: name }: Place, state: State) {
  const entry = { kind, object: state.get(kind, key) } as Entry;
  if (!entry.object) return undefined;
  if (entry.kind === "network")
    return { entry, config: entry.object.config, causes: causesOfNetwork(entry.object, state) };
  if (entry.kind === "network_load_balancer") {
    const { config } = entry.object;
    return { entry, config, causes: [unlessTrue(config, /^healthcheck\./, "healthcheck")] };
  }
  if (entry.kind !== "instance" && entry.kind !== "profile") return undefined;
  const device = name ? entry.object.devices[name] : undefined;
  return name && device?.type === "nic"
    ? { entry, config: device, causes: causesOfNic({ owner: entry, name, device }, state) }
    : undefined;
}

function placesOf(edit: Edit): Place[] {
  const entry = entryOf(edit);
  const paths = edit.after ? deltasOf(edit).map(({ path }) => path) : [];
  if (edit.kind === "instance" || edit.kind === "profile") {
    const names = new Set(paths.flatMap(([field, name]) => (field === "devices" && name) || []));
    return [...names].map((device) => ({ entry, device, exempt: [] }));
  }
  const changed = paths.flatMap(([field, key]) => (field === "config" && key) || []);
  // The server turns NAT on along with a subnet of its choice, and leaves that key when the subnet goes.
  const exempt = ["ipv4.nat", "ipv6.nat"].filter((key) => !changed.includes(key));
  return changed.length ? [{ entry, exempt }] : [];
}

export const idleSettings = defineRule<Place, Idle>({
  reads: ["network", "network_load_balancer", "instance", "profile"],
  checkedAtEnd: true,
  scopesOf: placesOf,

  violationsIn(state, place) {
    const { entry = place.entry, config = {}, causes = [] } = settingsAt(place, state) ?? {};
    const path: Path = place.device ? ["devices", place.device] : ["config"];
    const keys = Object.keys(config).filter((key) => !isFalse(config[key]) && !place.exempt.includes(key));
    return keys.flatMap((key) => {
      const cause = causes.find((own) => own.keys.test(key) && own.why());
      if (!cause) return [];
      const settings = [key, cause.other].map((name) => ({ ...entry, at: [...path, name] }));
      const where = `${place.device ? `device ${place.device} of ` : ""}${describeEntry(entry)}`;
      return { id: `${key} ${cause.other}`, key, why: String(cause.why()), where, settings };
    });
  },

  report(idle, { kind }) {
    const { where } = idle[0];
    const sentences = groupBy(idle, ({ why }) => why).map((group) => {
      const [{ why }, keys] = [group[0], listSome(group.map(({ key }) => key))];
      const account = `${keys} ${group.length > 1 ? "do" : "does"} nothing ${why}`;
      if (why !== WITHOUT_ACL) return `on ${where}, ${account}`;
      // The ACLs of its bridge may still filter a NIC's traffic.
      const outcome = kind === "network" ? ": all traffic passes" : "";
      return `${where} has no ACL, so its default actions do nothing${outcome} (${keys}, ${why})`;
    });
    return sentences.join("; ");
  },
});
