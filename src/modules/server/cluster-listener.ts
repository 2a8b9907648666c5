/** Where `core.https_address` covers a member's cluster address, one socket serves both, and a change closes that socket. */
import { isIP } from "node:net";
import { HTTPS_PORT, isWildcard, parseListenAddress } from "../../drivers/listen-address.js";
import { describeServer, isSince, type ServerRelease } from "../../drivers/server.js";
import { serverConfig } from "../../state/server.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import type { ChangedKey } from "./changed-keys.js";

function covers(listener: string, address: string): boolean {
  const [outer, inner] = [listener, address].map(parseListenAddress);
  if (!outer || !inner || (outer.port ?? HTTPS_PORT) !== (inner.port ?? HTTPS_PORT)) return false;
  return outer.host === inner.host || (isWildcard(outer) && (outer.host !== "0.0.0.0" || isIP(inner.host) !== 6));
}

/** Whether the server then opens a socket for the cluster address by itself. */
const listensAnew = (server: ServerRelease, after: string) =>
  server.flavour === "offline" ||
  isSince(server, "incus", "7.0.2", "7.3") ||
  (after === "" && isSince(server, "lxd", "5.21.5", "6.9"));

export function requireClusterListener(changed: ChangedKey[], state: State): void {
  const { server } = state;
  for (const { key, member = server.name, before = "", after = "" } of server.clustered ? changed : []) {
    const address = serverConfig(state, member)["cluster.https_address"] ?? "";
    if (key !== "core.https_address" || !covers(before, address)) continue;
    if (covers(after, address) || listensAnew(server, after)) continue;
    const message = `this would cut ${member} off from its cluster: ${describeServer(server)} would stop listening on ${address} too`;
    const fix = "Keep an address that covers it, or change the key by hand on the member and restart its daemon.";
    throw new TaskError(message, { fix, at: ["config", key] });
  }
}
