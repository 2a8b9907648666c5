/** The addresses on which a server's keys make it listen. */
import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import type { Config } from "./keys.js";
import { HTTPS_PORT, type ListenAddress, parseListenAddress } from "./listen-address.js";

export const [HTTPS, CLUSTER, DNS, BGP] = [
  "core.https_address",
  "cluster.https_address",
  "core.dns_address",
  "core.bgp_address",
];

const DEFAULT_PORTS = new Map([
  [HTTPS, HTTPS_PORT],
  [CLUSTER, HTTPS_PORT],
  [DNS, 53],
  [BGP, 179],
  ["core.debug_address", 8080],
  ["core.metrics_address", 9100],
  ["core.storage_buckets_address", 9000],
]);

export type Listener = Required<ListenAddress> & { key: string };

export const canonical = (host: string) =>
  isIP(host) ? ipaddr.process(host.replace(/%.*/, "")).toString() : host === "localhost" ? "127.0.0.1" : host;

export function listenersOf(config: Config): Listener[] {
  const runsBgp = config["core.bgp_routerid"] && Number(config["core.bgp_asn"]) > 0;
  return [...DEFAULT_PORTS].flatMap(([key, port]) => {
    const address = key === BGP && !runsBgp ? undefined : parseListenAddress(config[key] ?? "");
    return address ? { key, host: canonical(address.host), port: address.port ?? port } : [];
  });
}
