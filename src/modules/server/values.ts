/** What some servers ask of a key's name or value, beyond its type. */
import { describeServer, isSince, keyError, type KeyProblem, keyWarning } from "../../drivers/index.js";
import type { Config, ServerInfo } from "../../kinds/index.js";
import { type Looker, lookOnHost, pathKind } from "../../resources/host-look.js";
import { TaskError } from "../../support/errors.js";
import type { ChangedKey } from "./changed-keys.js";

const PEM_KEY = /^(network\.ovn|storage\.linstor|instances\.tpm)\.\w+_(cert|key)$/;

/** The function that the server calls in each scriptlet. */
const ENTRY_POINTS: Config = {
  "instances.placement.scriptlet": "instance_placement",
  "authorization.scriptlet": "authorize",
};

export function checkValue({ key, after: value }: ChangedKey, server: ServerInfo): KeyProblem[] {
  if (!value) return [];
  if (server.flavour === "incus" && key.startsWith("user.") && /[^\p{L}\p{Nd}\p{P}]/u.test(key)) {
    const message = `${describeServer(server)} takes only letters, digits and punctuation in the name of a key`;
    return [keyError(key, message, "Use neither spaces nor symbols such as + and =.")];
  }
  if (PEM_KEY.test(key) && !value.includes("-----BEGIN ")) {
    const problem = isSince(server, "incus", "7.0.2", "7.4") ? keyError : keyWarning;
    return [problem(key, `${key} is not PEM text`, `Give the text itself, as in "{{ lookup('file', 'NAME.pem') }}".`)];
  }
  const entryPoint = Object.hasOwn(ENTRY_POINTS, key) ? ENTRY_POINTS[key] : undefined;
  if (!entryPoint) return [];
  return new RegExp(`\\b${entryPoint}\\b`).test(value)
    ? [keyWarning(key, `the plan has not compiled ${key}, as the server will`)]
    : [
        keyError(
          key,
          `${key} lacks the function ${entryPoint}`,
          "Give the text of a Starlark program that defines it.",
        ),
      ];
}

const [NORTHBOUND, SWITCH] = ["network.ovn.northbound_connection", "network.ovs.connection"];

/** Incus connects to Open vSwitch and to OVN as their keys change, and fails if it cannot. `config` is as it will be. */
export function requireDatabases(
  { key, member = "", after }: ChangedKey,
  config: Config,
  server: ServerInfo,
  context: Looker,
): void {
  const isOfOvn = /^network\.ovn\.(northbound_connection|\w+_(cert|key))$/.test(key);
  if (server.flavour !== "incus" || !after || !(isOfOvn || key === SWITCH)) return;
  const connections = [config[SWITCH] ?? "unix:/run/openvswitch/db.sock", ...(key === NORTHBOUND ? [after] : [])];
  const at = ["config", key];
  for (const connection of connections) {
    if (!/^(unix|tcp|ssl):/.test(connection)) {
      const fix = "Write it as unix:PATH, tcp:ADDRESS:PORT or ssl:ADDRESS:PORT.";
      throw new TaskError(`${JSON.stringify(connection)} is not the address of a database`, { fix, at });
    }
    const [, socket] = /^unix:([^,]+)$/.exec(connection) ?? [];
    if (!socket) context.warn(`the plan has not tried to connect to ${connection}, as the server will`);
    else if (lookOnHost(context, member, `for ${socket}`, pathKind(socket)) === "missing") {
      const message = `the server connects to ${connection} when ${key} changes, and the host has no such socket`;
      throw new TaskError(message, { fix: "Install and start Open vSwitch and OVN first.", at });
    }
  }
}
