/** A tunnel is an interface of the host, which is called after its network and itself. */
import type { Config, Network } from "../../kinds/index.js";
import type { State } from "../../state/state.js";
import { atEachWrite, type Conflict, conflict, keysOf } from "./conflict.js";

export interface Tunnel {
  name: string;
  /** Its keys, without `tunnel.NAME.`. */
  options: Config;
}

/** On a cluster, with the keys of `member`. */
export function tunnelsOf({ config, member_config }: Network, member = ""): Tunnel[] {
  const tunnels = new Map<string, Config>();
  for (const [key, value] of Object.entries({ ...config, ...member_config?.[member] })) {
    const [, name, option] = /^tunnel\.([^.]+)\.([^.]+)$/.exec(key) ?? [];
    if (name && option) tunnels.set(name, { ...tunnels.get(name), [option]: value });
  }
  return [...tunnels].map(([name, options]) => ({ name, options }));
}

/** The server passes over a tunnel that lacks one of its ends. */
export function lacksAnEnd({ options: { protocol, local, remote } }: Tunnel, { server }: State): boolean {
  if (protocol === "gre") return !local || !remote;
  return protocol === "vxlan" && server.flavour !== "lxd" && Boolean(remote) && !local;
}

const vxlanOf = ({ options: { protocol, id = "1", port = "0" } }: Tunnel) => protocol === "vxlan" && `${id} ${port}`;

function* conflictsOf(network: Network, tunnel: Tunnel, state: State): Iterable<Conflict> {
  const { name, options } = tunnel;
  const fault = (option: string, cause: string, fix: string) =>
    conflict(
      keysOf(network, ...[option, ...Object.keys(options)].map((own) => `tunnel.${name}.${own}`)),
      `tunnel ${name} ${cause}`,
      fix,
    );
  const [own, most] = [`${network.name}-${name}`, network.type === "ovn" ? 13 : 15];
  if (own.length > most)
    yield fault(
      "protocol",
      `would be the interface ${own}, which has more than ${most} characters`,
      "Shorten its name.",
    );
  if (network.type !== "bridge" || lacksAnEnd(tunnel, state)) return;
  if (!options.protocol) yield fault("protocol", "has no protocol", `Set tunnel.${name}.protocol to gre or vxlan.`);
  if (options.protocol === "vxlan" && !options.remote && !/^(22[4-9]\.|23\d\.|ff|$)/i.test(options.group ?? ""))
    yield fault("group", `has the group ${options.group}, which is no multicast address`, "Use one such as 239.0.0.1.");
  for (const other of state.list("network", { project: "default" }).filter(({ managed }) => managed)) {
    if (other.name === own && other.type === "bridge")
      yield fault("protocol", `would be the interface ${own}, which is a bridge`, "Rename the tunnel.");
    const others = tunnelsOf(other, state.server.name).filter(
      (one) => other.name !== network.name || one.name !== name,
    );
    const twin = others.find((one) => vxlanOf(one) && vxlanOf(one) === vxlanOf(tunnel) && !lacksAnEnd(one, state));
    if (twin && other.type === "bridge")
      yield fault(
        "id",
        `has the VXLAN ID and port of tunnel ${twin.name} of network ${other.name}`,
        `Set tunnel.${name}.id to another.`,
      );
  }
}

export const tunnels = atEachWrite(["network"], ({ after }, state) =>
  tunnelsOf(after, state.server.name).flatMap((tunnel) => [...conflictsOf(after, tunnel, state)]),
);
