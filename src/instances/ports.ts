/** The addresses and ports of the host on which proxies listen. */
import ipaddr from "ipaddr.js";
import { isIP } from "node:net";
import { posix } from "node:path";
import { isAnyAddress, sameAddress, sharedPort } from "../drivers/instance/sockets.js";
import { parseProxyAddress, type ProxyAddress } from "../drivers/instance/values.js";
import type { ListenAddress } from "../drivers/listen-address.js";
import { listenersOf } from "../drivers/server-listeners.js";
import type { Config, Instance } from "../kinds/index.js";
import { pathKind, whether } from "../resources/host-look.js";
import type { Obstacle } from "../rules/instances/obstacles.js";
import { everyObject } from "../state/lists.js";
import { describeInstance, expand } from "../state/queries.js";
import { serverConfig } from "../state/server.js";
import { originOf, type State } from "../state/state.js";
import { isTrue } from "../support/booleans.js";
import type { Path } from "../support/json.js";
import { shellQuote } from "../support/words.js";
import type { HostNeed } from "./host-needs.js";

const FIX = "Choose another address or port.";

/** A proxy that uses NAT opens no socket. */
function socketOf({ type, bind = "host", nat, listen = "" }: Config): ProxyAddress | undefined {
  return type === "proxy" && bind === "host" && !isTrue(nat) ? parseProxyAddress(listen) : undefined;
}

/** `holder` is in words. */
function proxySockets(state: State, member: string) {
  return everyObject(state, "instance")
    .filter(({ status, location }) => status !== "Stopped" && location === member)
    .flatMap((instance) =>
      Object.entries(expand(state, instance).devices).flatMap(([name, device]) => {
        const socket = socketOf(device);
        return socket ? { instance, holder: `${name} of ${describeInstance(instance)}`, socket } : [];
      }),
    );
}

/** Nothing for a host's name, whose address the plan does not know. */
function asSocket({ host, port = 0 }: ListenAddress): ProxyAddress | undefined {
  return host && !isIP(host) ? undefined : { protocol: "tcp", host, ports: 1, ranges: [{ first: port, last: port }] };
}

function serverSockets(state: State, member: string) {
  return listenersOf(serverConfig(state, member)).flatMap((listener) => {
    const socket = asSocket(listener);
    return socket ? { holder: `the server's ${listener.key}`, socket } : [];
  });
}

const DNS_PORT = 53;

const bridgesIn = (state: State) =>
  state.list("network", { project: "default" }).filter(({ type }) => type === "bridge");

/** Those of dnsmasq on the bridges that a plan creates. The host's own tables show the others. */
function dnsSockets(state: State, protocol: string) {
  if (state.revisionOf("network") === state.observed.revisionOf("network")) return [];
  return bridgesIn(state)
    .filter((bridge) => !originOf(bridge) && !bridge.config["raw.dnsmasq"] && bridge.config["dns.mode"] !== "none")
    .flatMap(({ name, config }) =>
      [config["ipv4.address"], config["ipv6.address"]].flatMap((cidr = "") => {
        const socket = cidr.includes("/") && asSocket({ host: cidr.replace(/\/.*/, ""), port: DNS_PORT });
        return socket ? { holder: `the DNS server of bridge ${name}`, socket: { ...socket, protocol } } : [];
      }),
    );
}

/** Whether the socket may be that of dnsmasq on a bridge which the plan has changed or deleted. */
function mayBeFreed({ host, ranges }: ProxyAddress, state: State): boolean {
  if (ranges[0]?.first !== DNS_PORT || isAnyAddress(host) || ipaddr.process(host).range() === "loopback") return false;
  return bridgesIn(state.observed).some((bridge) => state.get("network", bridge) !== bridge);
}

/** Whether a running instance's proxy makes that socket on the host. */
export const isProxySocket = (path: string, state: State, member: string) =>
  proxySockets(state, member).some(({ socket }) => socket.protocol === "unix" && socket.host === path);

/** The proxy of a running instance that has an address on which the server is to listen, in words. */
export function proxyOn(address: ListenAddress, state: State, member: string): string | undefined {
  const found = proxySockets(state, member).find(({ socket }) => sharedPort(socket, asSocket(address)));
  return found && `device ${found.holder}`;
}

/** The server, a new bridge or the proxy of another running instance, if it has one of the device's ports. */
export function findPortRival(name: string, device: Config, instance: Instance, state: State): Obstacle | undefined {
  const own = socketOf(device);
  if (!own || (state.server.clustered && !instance.location)) return undefined;
  const isOther = (other: Instance) => other.name !== instance.name || other.project !== instance.project;
  const rival = [
    ...proxySockets(state, instance.location).filter((open) => isOther(open.instance)),
    ...serverSockets(state, instance.location),
    ...dnsSockets(state, own.protocol),
  ].find(({ socket }) => sharedPort(own, socket));
  if (!rival) return undefined;
  const cause = `device ${name} cannot listen on ${device.listen}: ${rival.holder} does`;
  return { at: ["devices", name, "listen"], cause, fix: FIX };
}

/** The kernel's tables give an address as words in the byte order of the machine, and 0A or 07 for one that listens. */
function listenersIn(table: string, protocol: string): ProxyAddress[] {
  return [...table.matchAll(/^ *\d+: ([\dA-F]+):([\dA-F]{4}) 0+:0000 (?:0A|07) /gm)].map(([, words = "", hex = ""]) => {
    const host = ipaddr.fromByteArray([...Buffer.from(words, "hex").swap32()]).toString();
    const port = parseInt(hex, 16);
    return { protocol, host, ports: 1, ranges: [{ first: port, last: port }] };
  });
}

function freePortNeed(at: Path, own: ProxyAddress, { location }: Instance, state: State): HostNeed {
  const { protocol } = own;
  const script = `cat /proc/net/${protocol}* | grep -E ' 0+:0000 (0A|07) ' || [ -r /proc/net/${protocol} ]`;
  const faultIn = (table: string) => {
    // The plan knows what becomes of the proxies that run now, and of the server's own ports.
    const known = [...proxySockets(state.observed, location), ...serverSockets(state.observed, location)];
    const taken = listenersIn(table, protocol).find(
      (listener) =>
        sharedPort(own, listener) &&
        !mayBeFreed(listener, state) &&
        !known.some(({ socket }) => sharedPort(socket, listener)),
    );
    return (
      taken && {
        cause: `device ${at[1]} listens on ${protocol} port ${taken.ranges[0]?.first}, which a program of the host has taken`,
        fix: FIX,
      }
    );
  };
  return { at, subject: "for ports that are taken", question: { script, isFleeting: true }, faultIn };
}

function ownAddressNeed(at: Path, host: string, state: State): HostNeed[] {
  if (isAnyAddress(host) || ipaddr.process(host).range() === "loopback") return [];
  const isAmong = (cidrs: string[]) =>
    cidrs.some((cidr) => ipaddr.isValidCIDR(cidr) && sameAddress(cidr.split("/")[0] ?? "", host));
  const bridges = bridgesIn(state);
  if (isAmong(bridges.flatMap(({ config }) => [config["ipv4.address"] ?? "", config["ipv6.address"] ?? ""]))) return [];
  const script = `cat /proc/sys/net/ipv${ipaddr.process(host).kind() === "ipv4" ? 4 : 6}/ip_nonlocal_bind && ip -o address`;
  const faultIn = (answer: string) => {
    const addresses = [...answer.matchAll(/ inet6? ([\da-f.:]+)/g)].map(([, address]) => `${address}/0`);
    if (answer.startsWith("1") || isAmong(addresses)) return undefined;
    return {
      cause: `device ${at[1]} listens on ${host}, which is no address of the host`,
      fix: "Use one that it has, or 0.0.0.0 for all.",
    };
  };
  return [{ at, subject: `for the address ${host}`, question: { script, isFleeting: true }, faultIn }];
}

/** Whether a port is free matters only if the proxy `opensNow`. */
export function proxyNeeds(
  name: string,
  device: Config,
  instance: Instance,
  state: State,
  opensNow: boolean,
): HostNeed[] {
  const own = socketOf(device);
  const at = ["devices", name, "listen"];
  if (!own) return [];
  if (own.protocol !== "unix")
    return [...ownAddressNeed(at, own.host, state), ...(opensNow ? [freePortNeed(at, own, instance, state)] : [])];
  if (!own.host.startsWith("/")) return [];
  const folder = posix.dirname(own.host);
  const fault = {
    cause: `device ${name} listens in ${folder}, which is no folder of the host`,
    fix: "Make it in an earlier task.",
  };
  // The server deletes whatever is in the socket's place.
  const path = shellQuote(own.host);
  const inTheWay = {
    cause: `device ${name} listens at ${own.host}, where the host has a file or a folder`,
    fix: "Choose another path.",
  };
  return [
    {
      at,
      subject: `for ${folder}`,
      question: pathKind(folder),
      faultIn: (kind) => (kind === "folder" ? undefined : fault),
    },
    {
      at,
      subject: `at ${own.host}`,
      question: whether(`[ -d ${path} ] || [ -s ${path} ]`),
      faultIn: (answer) => (answer === "yes" ? inTheWay : undefined),
    },
  ];
}
