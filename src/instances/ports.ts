/** The addresses and ports of the host on which proxies listen. */
import ipaddr from "ipaddr.js";
import { posix } from "node:path";
import { isAnyAddress, sameAddress, sharedPort } from "../drivers/instance/sockets.js";
import { parseProxyAddress, type ProxyAddress } from "../drivers/instance/values.js";
import type { Config, Instance } from "../kinds/index.js";
import { pathKind, whether } from "../resources/host-look.js";
import type { Obstacle } from "../rules/instances/obstacles.js";
import { everyObject } from "../state/lists.js";
import { describeInstance, expand } from "../state/queries.js";
import type { State } from "../state/state.js";
import { isTrue } from "../support/booleans.js";
import type { Path } from "../support/json.js";
import { shellQuote } from "../support/words.js";
import type { HostNeed } from "./host-needs.js";

const FIX = "Choose another address or port.";

/** A proxy that uses NAT opens no socket. */
function socketOf({ type, bind = "host", nat, listen = "" }: Config): ProxyAddress | undefined {
  return type === "proxy" && bind === "host" && !isTrue(nat) ? parseProxyAddress(listen) : undefined;
}

function openSockets(state: State, member: string) {
  return everyObject(state, "instance")
    .filter(({ status, location }) => status !== "Stopped" && location === member)
    .flatMap((instance) =>
      Object.entries(expand(state, instance).devices).flatMap(([name, device]) => {
        const socket = socketOf(device);
        return socket ? { instance, name, socket } : [];
      }),
    );
}

/** The proxy of another running instance that has one of the device's ports. */
export function findPortRival(name: string, device: Config, instance: Instance, state: State): Obstacle | undefined {
  const own = socketOf(device);
  if (!own || (state.server.clustered && !instance.location)) return undefined;
  const isOther = (other: Instance) => other.name !== instance.name || other.project !== instance.project;
  const rival = openSockets(state, instance.location).find(
    (open) => isOther(open.instance) && sharedPort(own, open.socket),
  );
  if (!rival) return undefined;
  const cause = `device ${name} cannot listen on ${device.listen}: ${rival.name} of ${describeInstance(rival.instance)} does`;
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
    // The plan knows what becomes of the proxies that run now.
    const proxies = openSockets(state.observed, location);
    const taken = listenersIn(table, protocol).find(
      (listener) => sharedPort(own, listener) && !proxies.some(({ socket }) => sharedPort(socket, listener)),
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
  const bridges = state.list("network", { project: "default" }).filter(({ type }) => type === "bridge");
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
