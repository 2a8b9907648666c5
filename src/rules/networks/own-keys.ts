/** The keys of one network against each other. Much of this fails only in dnsmasq, nft or the kernel. */
import { describeServer, isAtLeast, isSince } from "../../drivers/index.js";
import { firstHostOf, isWholeSubnet } from "../../drivers/values.js";
import { ACLS_KEY, DIRECTIONS } from "../../kinds/acl.js";
import { itemsInList } from "../../kinds/decode.js";
import type { Config, Network, ServerInfo } from "../../kinds/index.js";
import { everyObject } from "../../state/lists.js";
import type { State } from "../../state/state.js";
import { isFalse, isTrue } from "../../support/booleans.js";
import { subnetOf } from "../../traffic/addresses.js";
import { FAMILIES, type Family, hasAddress, isUnusableMac, leasesAddresses, misfitOfRanges } from "./addresses.js";
import { overlaps, parseSubnet, prefixLengthOf, rangesIn, servesDhcp } from "./addresses.js";
import { atEachWrite, conflict, keysOf } from "./conflict.js";

/** The keys to blame, the cause and the fix. */
type Fault = [string[], string, string];
type Check = (network: Network, state: State, before: Network | null) => Iterable<Fault>;

export const isOldLxd = (server: ServerInfo) => server.flavour === "lxd" && !isSince(server, "lxd", "5.0.3", "5.14");

export function runsDnsmasq({ config }: Network, server: ServerInfo): boolean {
  if (hasAddress(config, "ipv6") || config["bridge.mode"] === "fan") return true;
  const isWanted = server.flavour === "lxd" || config["dns.mode"] !== "none" || servesDhcp(config, "ipv4");
  return hasAddress(config, "ipv4") && isWanted;
}

function* bridgeAddresses({ config }: Network, { server }: State): Iterable<Fault> {
  const { "ipv6.address": address = "", "bridge.hwaddr": hwaddr } = config;
  const picksAddress = server.flavour === "offline" || isSince(server, "incus", "6.0.5", "6.15");
  if (isWholeSubnet(address, 6) && !(picksAddress && prefixLengthOf(address) === 64)) {
    const fix = `Give the bridge an address in it, such as ${firstHostOf(address) ?? "fd42::1/64"}.`;
    yield [["ipv6.address"], `ipv6.address ${address} is the first address of its subnet`, fix];
  }
  if (/^ff..:/i.test(address)) yield [["ipv6.address"], `${address} is a multicast address`, "Choose another."];
  if (isUnusableMac(hwaddr))
    yield [["bridge.hwaddr"], `no interface can have the MAC address ${hwaddr}`, "Start it with 02 or 00:16:3e."];
  const isBare = FAMILIES.every((family) => config[`${family}.address`] === "none");
  if (hwaddr && isBare && config["bridge.external_interfaces"]) {
    const cause = "a bridge with external interfaces and no address cannot have bridge.hwaddr";
    yield [["bridge.hwaddr", "bridge.external_interfaces", "ipv4.address", "ipv6.address"], cause, "Unset it."];
  }
}

const LEASE_TIME = /^(\d*[smhdwSMHDW]?|infinite|deprecated)$/;

function* dnsmasqOptions(network: Network, { server }: State): Iterable<Fault> {
  const { config } = network;
  for (const family of FAMILIES.filter((own) => leasesAddresses(config, own))) {
    const key = `${family}.dhcp.expiry`;
    const fix = "Write a whole number with one of s, m, h, d and w, such as 90m, or infinite.";
    if (!LEASE_TIME.test(config[key] ?? ""))
      yield [[key, `${family}.dhcp`, "ipv6.dhcp.stateful"], `${key} "${config[key]}" is no time for dnsmasq`, fix];
  }
  const isInUse = { "dns.domain": config["dns.mode"] !== "none", "dns.search": servesDhcp(config, "ipv4") };
  for (const [key, isUsed] of Object.entries(isInUse))
    if (isUsed && runsDnsmasq(network, server) && /[^.,]{64}|^#$/.test(config[key] ?? ""))
      yield [[key], `${key} is no DNS name`, "Use at most 63 letters, digits or dashes between two dots."];

  const subnet = parseSubnet(config["ipv6.address"]);
  if (!subnet || !leasesAddresses(config, "ipv6")) return;
  const length = prefixLengthOf(subnet.text);
  if (length < 64 || (length > 126 && !config["ipv6.dhcp.ranges"]))
    yield [["ipv6.address", "ipv6.dhcp.stateful"], `stateful DHCPv6 cannot serve a /${length}`, "Use a /64."];
  const split = rangesIn(config["ipv6.dhcp.ranges"]).find(
    ({ first, last }) => subnetOf(first, length).first !== subnetOf(last, length).first,
  );
  if (split)
    yield [["ipv6.dhcp.ranges"], `the ends of ${split.text} are in two subnets`, `Keep both within ${subnet.text}.`];
}

/** An update is held to the subnet that the bridge has until then. */
function* ovnRangesOf(family: Family, { config }: Network, state: State, earlier: Config): Iterable<Fault> {
  const [key, dhcpKey, addressKey] = [`${family}.ovn.ranges`, `${family}.dhcp.ranges`, `${family}.address`];
  if (!config[key] || (isFalse(config[`${family}.dhcp`]) && !isOldLxd(state.server))) return;
  const hadDhcp = servesDhcp(earlier, family);
  const subnet = hadDhcp ? parseSubnet(earlier[addressKey]) : undefined;
  const sharesSubnet = family === "ipv4" || (hadDhcp && isTrue(config["ipv6.dhcp.stateful"]));
  if (sharesSubnet && !config[dhcpKey]) {
    const fix = `Give ${dhcpKey} the addresses that are left for instances.`;
    yield [[key, dhcpKey, `${family}.dhcp`, "ipv6.dhcp.stateful"], `${key} needs ${dhcpKey} beside it`, fix];
  }
  if (hadDhcp && !subnet && !state.isOffline && !/^(0\.|::)/.test(config[key]))
    yield [[key], `${key} must be within a subnet that the server has yet to choose`, `Declare ${addressKey}.`];
  for (const own of sharesSubnet ? [key, dhcpKey] : [key]) {
    const misfit = misfitOfRanges(config[own], subnet);
    const fix =
      subnet && earlier[addressKey] !== config[addressKey]
        ? `The server holds it to the former subnet. Unset ${key} in the task that changes ${addressKey}, and set it in a later one.`
        : "Correct the range.";
    if (misfit) yield [[own, key], `${own} ${misfit}`, fix];
  }
  const leased = sharesSubnet ? rangesIn(config[dhcpKey], subnet) : [];
  const shared = rangesIn(config[key], subnet).find((range) => leased.some((other) => overlaps(range, other)));
  if (shared) yield [[key, dhcpKey], `${shared.text} of ${key} overlaps ${dhcpKey}`, "Give each its own addresses."];
}

const ovnRanges: Check = (network, state, before) =>
  FAMILIES.flatMap((family) => [
    ...ovnRangesOf(family, network, state, (before?.status === "Created" ? before : network).config),
  ]);

const FAN_KEYS = /^ipv4\.(dhcp\.expiry|firewall|nat|nat\.order)$/;

function* fan({ name, config }: Network): Iterable<Fault> {
  const keys = Object.keys(config);
  if (config["bridge.mode"] !== "fan") {
    const stray = keys.find((key) => key.startsWith("fan."));
    if (stray) yield [[stray, "bridge.mode"], `${stray} needs bridge.mode: fan`, "Set that, or unset this."];
    return;
  }
  const stray = keys.find((key) => key === "bridge.hwaddr" || (/^ipv[46]\./.test(key) && !FAN_KEYS.test(key)));
  if (stray) yield [[stray, "bridge.mode"], `a fan bridge cannot have ${stray}`, "Unset it with null."];
  if (name.length > 11) yield [["bridge.mode"], "the name of a fan bridge has at most 11 characters", "Shorten it."];
  const most = config["fan.type"] === "ipip" ? 1480 : 1450;
  if (Number(config["bridge.mtu"]) > most)
    yield [["bridge.mtu", "bridge.mode"], `bridge.mtu of this fan bridge is at most ${most}`, "Lower it."];
}

/** The server writes a bridge's name into its ACL rules without quotes. */
const NFT_WORDS = `accept add bridge comment counter cpu create ct day device drop dynamic export flow hook hour import
  index inet limit list log map mark meta monitor queue random rule set size socket table tcp time type udp`.split(
  /\s+/,
);

function* bridgeAcls({ name, config }: Network, { server }: State): Iterable<Fault> {
  if (!config[ACLS_KEY]) return;
  for (const key of DIRECTIONS.map((direction) => `${ACLS_KEY}.default.${direction}.action`))
    if (config[key] === "allow-stateless")
      yield [[key, ACLS_KEY], "a bridge cannot have allow-stateless as its default action", "Use allow."];
  if (server.firewall === "nftables" && (/^(?!\d+$)[\d-]/.test(name) || NFT_WORDS.includes(name))) {
    const fix = "Use a bridge whose name starts with a letter and is no word of nftables.";
    yield [[ACLS_KEY], `the server cannot give nftables the ACLs of a bridge called ${name}`, fix];
  }
}

function* ovnAddresses({ config }: Network, { server }: State): Iterable<Fault> {
  const [ipv4, ipv6] = FAMILIES.map((family) => parseSubnet(config[`${family}.address`]));
  if (ipv4 && ipv4.own === ipv4.last - 1n && isSince(server, "incus", "6.0.5", "6.14"))
    yield [["ipv4.address"], `the server keeps ${ipv4.text} for health checks`, "Choose another address."];
  const misfit = ipv4 && misfitOfRanges(config["ipv4.dhcp.ranges"], ipv4);
  if (misfit && !isFalse(config["ipv4.dhcp"]))
    yield [["ipv4.dhcp.ranges", "ipv4.address"], `ipv4.dhcp.ranges ${misfit}`, "Correct the range."];
  const isStateless = !isFalse(config["ipv6.dhcp"]) && !isTrue(config["ipv6.dhcp.stateful"]);
  if (isStateless && isTrue(config["ipv6.l3only"]))
    yield [
      ["ipv6.l3only", "ipv6.dhcp.stateful", "ipv6.dhcp"],
      "ipv6.l3only needs ipv6.dhcp.stateful",
      "Set it to true.",
    ];
  if (!ipv6 || server.flavour === "offline") return;
  const length = prefixLengthOf(ipv6.text);
  // Older servers have the comparison the wrong way round.
  const isMended = isSince(server, "incus", "6.0.3", "6.6") || isSince(server, "lxd", "5.21.3", "6.2");
  const isTooSmall = length > 64 && (server.flavour === "incus" || isStateless);
  if (isMended || isSince(server, "lxd", "5.0.4", "6.2") ? isTooSmall : length < 64)
    yield [["ipv6.address"], `${describeServer(server)} takes no /${length} for an OVN network`, "Use a /64."];
}

function* tunnelMtu({ config }: Network, { server }: State): Iterable<Fault> {
  const hasTunnels = Object.keys(config).some((key) => key.startsWith("tunnel."));
  if (hasTunnels && Number(config["bridge.mtu"]) > 1400 && isAtLeast(server, "lxd", "6.8"))
    yield [["bridge.mtu"], "bridge.mtu of a bridge with tunnels is at most 1400", "Lower it."];
}

function* zones({ config }: Network, state: State): Iterable<Fault> {
  for (const key of Object.keys(config).filter((own) => own.startsWith("dns.zone.") && config[own]?.includes(","))) {
    if (key !== "dns.zone.forward" || !state.supports("projects_networks_zones")) {
      yield [[key], `${key} takes only one zone`, "Remove the others."];
      continue;
    }
    const all = everyObject(state, "network_zone");
    const projects = itemsInList(config[key]).flatMap((name) => all.find((zone) => zone.name === name)?.project ?? []);
    if (new Set(projects).size < projects.length)
      yield [[key], `${key} takes only one zone of each project`, "Remove the others."];
  }
}

const CHECKS = new Map<string, Check[]>([
  ["bridge", [fan, bridgeAddresses, ovnRanges, dnsmasqOptions, bridgeAcls, tunnelMtu, zones]],
  ["ovn", [ovnAddresses, zones]],
]);

export const ownKeys = atEachWrite(["network"], ({ before, after }, state) =>
  (CHECKS.get(after.type) ?? [])
    .flatMap((check) => [...check(after, state, before)])
    .map(([keys, message, fix]) => conflict(keysOf(after, ...keys), message, fix)),
);
