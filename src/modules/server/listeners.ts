/** Whether the server can listen where its keys say. */
import { isIP } from "node:net";
import { isWildcard, type ListenAddress } from "../../drivers/listen-address.js";
import { canonical, CLUSTER, DNS, HTTPS, type Listener, listenersOf } from "../../drivers/server-listeners.js";
import { proxyOn } from "../../instances/ports.js";
import { type Looker, lookOnHost } from "../../resources/host-look.js";
import { serverConfig } from "../../state/server.js";
import type { State } from "../../state/state.js";
import { describeProblem, TaskError } from "../../support/errors.js";
import type { ChangedKey } from "./changed-keys.js";

function overlap(a: ListenAddress, b: ListenAddress): boolean {
  const covers = (outer: ListenAddress, inner: ListenAddress) =>
    isWildcard(outer) && (outer.host !== "0.0.0.0" || isWildcard(inner) || isIP(inner.host) !== 6);
  return a.port === b.port && a.port !== 0 && (a.host === b.host || covers(a, b) || covers(b, a));
}

/** The addresses of the networks that a plan may have given the host. */
function plannedAddresses(state: State): string[] {
  if (state.revisionOf("network") === state.observed.revisionOf("network")) return [];
  return state
    .list("network", { project: "default" })
    .flatMap(({ config }) => [config["ipv4.address"], config["ipv6.address"]])
    .map((address = "") => canonical(address.replace(/\/.*/, "")));
}

function lacksAddress({ host }: Listener, member: string, state: State, context: Looker): boolean {
  if (!isIP(host) || isWildcard({ host }) || host.startsWith("127.") || plannedAddresses(state).includes(host))
    return false;
  const script = `cat /proc/sys/net/ipv${isIP(host)}/ip_nonlocal_bind && ip -o address`;
  const answer = lookOnHost(context, member, `for the address ${host}`, { script, isFleeting: true });
  if (!answer?.startsWith("0")) return false;
  return ![...answer.matchAll(/inet6? ([\da-f.:]+)/g)].some(([, own = ""]) => canonical(own) === host);
}

function takenAddresses({ port }: Listener, member: string, context: Looker): ListenAddress[] {
  const script = `ss -Hltn 'sport = :${port}'`;
  const answer = lookOnHost(context, member, `whether port ${port} is free`, { script, isFleeting: true }) ?? "";
  return [...answer.matchAll(/^LISTEN(?:\s+\d+){2}\s+\[?([^\s\]%]+)/gm)].map(([, host = ""]) => ({
    host: host === "*" ? "" : canonical(host),
    port,
  }));
}

function faultOf(own: Listener, member: string, states: { before: State; after: State }, context: Looker) {
  const on = (state: State) => listenersOf(serverConfig(state, member));
  // One socket serves the cluster and the clients.
  const isShared = (other: Listener) => [own, other].every(({ key }) => key === HTTPS || key === CLUSTER);
  const rival = on(states.after).find((other) => other.key !== own.key && !isShared(other) && overlap(own, other));
  if (rival) return { cause: `${rival.key} has port ${own.port} there too`, fix: "Give each a port of its own." };
  if (lacksAddress(own, member, states.before, context))
    return {
      cause: `the host has no address ${own.host}`,
      fix: `Use one of its addresses, or only a port, such as :${own.port}.`,
    };
  // What listens where the server does, or did when it was read, is the server.
  if ([states.before, states.before.observed].flatMap(on).some(({ port }) => port === own.port)) return undefined;
  const proxy = proxyOn(own, states.after, member);
  if (proxy) return { cause: `${proxy} has port ${own.port}`, fix: "Choose another port." };
  // The plan knows what becomes of the proxies that run now.
  const isTaken = takenAddresses(own, member, context).some(
    (other) => overlap(own, other) && !proxyOn(other, states.before.observed, member),
  );
  return isTaken ? { cause: `another program listens on port ${own.port}`, fix: "Choose another port." } : undefined;
}

export function requireListenable(changed: ChangedKey[], before: State, after: State, context: Looker): void {
  const members = after.server.clustered ? changed.flatMap(({ member }) => member ?? []) : [""];
  for (const member of new Set(members)) {
    const earlier = listenersOf(serverConfig(before, member));
    const isNew = ({ key, host, port }: Listener) =>
      !earlier.some((old) => old.key === key && old.host === host && old.port === port);
    for (const listener of listenersOf(serverConfig(after, member)).filter(isNew)) {
      const { key } = listener;
      const { cause, fix } = faultOf(listener, member, { before, after }, context) ?? {};
      if (!cause) continue;
      const blamed = [key, "core.bgp_routerid"].find((own) => changed.some((one) => one.key === own)) ?? "core.bgp_asn";
      const message = `${member || "the server"} cannot listen on its ${key}: ${cause}`;
      // The server only logs that it cannot serve DNS.
      if (key === DNS) context.warn(describeProblem({ message, fix }));
      else throw new TaskError(message, { fix, at: ["config", blamed] });
    }
  }
}
