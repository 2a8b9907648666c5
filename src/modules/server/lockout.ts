/** Keys that decide whether lxplay's own HTTPS connections go on working. */
import { isIP } from "node:net";
import type { MemberLogin } from "../../daemon/host.js";
import { HTTPS_PORT, isWildcard, parseListenAddress } from "../../drivers/listen-address.js";
import { itemsInList } from "../../kinds/decode.js";
import { httpsLogins } from "../../resources/connection.js";
import type { Context } from "../../resources/module.js";
import { serverConfig } from "../../state/server.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import type { ChangedKey } from "./changed-keys.js";

const DECIDES_ACCESS = /^(authorization|openfga|rbac|candid)\./;

/** The URL may lead through a forwarded port, so the new address is held against the old one too. */
function staysOpen(login: MemberLogin, { before = "", after = "" }: ChangedKey, state: State): boolean {
  const isDialled = (host: string) => host === login.address || host === new URL(login.url).hostname;
  const cluster = parseListenAddress(serverConfig(state, login.member)["cluster.https_address"] ?? "");
  if (state.server.clustered && cluster && isDialled(cluster.host) && (cluster.port ?? HTTPS_PORT) === login.port)
    return true;
  const [old, next] = [before, after].map(parseListenAddress);
  if (!old || !next || (old.port ?? HTTPS_PORT) !== (next.port ?? HTTPS_PORT)) return false;
  if (next.host === old.host || isDialled(next.host)) return true;
  return isWildcard(next) && (next.host !== "0.0.0.0" || isIP(login.address) === 4);
}

function isShutOut(login: MemberLogin, changed: ChangedKey, state: State): boolean {
  const { key, after } = changed;
  if (key === "core.https_address") return !staysOpen(login, changed, state);
  if (key === "core.trust_ca_certificates" && !isTrue(after))
    return !state.list("certificate", {}).some(({ fingerprint }) => fingerprint === login.fingerprint);
  // The server waits for a proxy's header from such an address.
  if (key === "core.https_trusted_proxy") return itemsInList(after).includes(login.localAddress);
  if (key === "authorization.client.tls") return after === "deny";
  if (key !== "authorization.client.default") return false;
  return after === "deny" && !serverConfig(state)["authorization.client.tls"];
}

/** Refuses what would close one of the run's connections, and gives notes on what only may. `state` has the change. */
export function reviewAccess(changed: ChangedKey[], state: State, context: Context): string[] {
  return httpsLogins(context).flatMap((login) =>
    changed
      .filter(({ member = login.member }) => member === login.member)
      .flatMap((one) => {
        const { key, after } = one;
        if (isShutOut(login, one, state)) {
          const what = after ? `setting ${key} to ${after}` : `unsetting ${key}`;
          throw new TaskError(`${what} would close lxplay's own connection to ${login.url}`, {
            fix: "Make this change over SSH, or on the host with ansible_connection: local.",
            at: ["config", key],
          });
        }
        if (DECIDES_ACCESS.test(key))
          context.warn(`${key} may change what lxplay's own certificate may do, and the plan cannot tell how`);
        return key === "core.https_address" ? `the server listens anew, and ${login.url} stays open` : [];
      }),
  );
}
