/** The addresses on which a server listens: `:8443`, `[::]`, `192.0.2.1:8443`, `lxd.example.org`. */
import { isIP } from "node:net";
import type { ValueType } from "./values.js";

export interface ListenAddress {
  /** Without brackets. */
  host: string;
  port?: number;
}

/** The port of an HTTPS address that names none. */
export const HTTPS_PORT = 8443;

const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([\w.-]*))(?::(\d{1,5}))?$/;

export function parseListenAddress(value: string): ListenAddress | undefined {
  if (isIP(value)) return { host: value };
  const [whole, bracketed, plain = "", port] = HOST_AND_PORT.exec(value) ?? [];
  // A bare port, or a slip in an IPv4 address, would be looked up as a name.
  const isMisspelt = bracketed ? !isIP(bracketed) : /^[\d.]+$/.test(plain) && !isIP(plain);
  if (!whole || isMisspelt || Number(port) > 65_535) return undefined;
  return { host: bracketed ?? plain, port: port ? Number(port) : undefined };
}

export const isWildcard = ({ host }: ListenAddress) => ["", "::", "0.0.0.0"].includes(host);

export function listenAddress({ allowsWildcard }: { allowsWildcard: boolean }): ValueType {
  return {
    expected: allowsWildcard
      ? "an address to listen on, such as :8443 or 192.0.2.1:8443"
      : "one address of the host, such as 192.0.2.1:8443",
    accepts(value) {
      const parsed = parseListenAddress(value);
      return parsed !== undefined && (allowsWildcard || !isWildcard(parsed));
    },
    suggest: (value) => (allowsWildcard && /^\d+$/.test(value) ? `:${value}` : /^https?:\/\/([^/]+)/.exec(value)?.[1]),
  };
}
