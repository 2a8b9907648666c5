/** The addresses to which forwards and load balancers send, which must lie in their network. */
import { isAtLeast } from "../../drivers/index.js";
import { asText } from "../../kinds/decode.js";
import type { Entry, Network, Objects } from "../../kinds/index.js";
import type { Context } from "../../resources/module.js";
import { entriesIn, listsOf } from "../../state/lists.js";
import { describeEntry } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { describeProblem, TaskError } from "../../support/errors.js";
import type { Findings } from "../../support/findings.js";
import type { Path } from "../../support/json.js";
import { parseAddress } from "../../traffic/addresses.js";
import { familyKeyOf, holdsAddress, isEdgeOf } from "./subnets.js";

export type ListenerKind = "network_forward" | "network_load_balancer";
export type Listener = Objects[ListenerKind];

/** The forwards and load balancers of the networks. */
export function listenersOn(state: State, networks: Network[]) {
  const kinds: ListenerKind[] = ["network_forward", "network_load_balancer"];
  const lists = networks.flatMap((parent) => kinds.flatMap((kind) => listsOf(state, kind, { parent })));
  return entriesIn(state, lists) as Extract<Entry, { kind: ListenerKind }>[];
}

export function validateAddress(address: string | undefined, findings: Findings, at: Path): address is string {
  if (address === undefined) return false;
  if (parseAddress(address.trim()) !== undefined && !/^[0:]+:ffff:\d+\./i.test(address)) return true;
  findings.error(at, `"${address}" is not an IP address`, "Write one address, with no prefix length or port.");
  return false;
}

export function validateTarget(target: string | undefined, listen: string | undefined, findings: Findings, at: Path) {
  if (!validateAddress(target, findings, at) || parseAddress(listen ?? "") === undefined) return;
  if (familyKeyOf(target) === familyKeyOf(listen ?? "")) return;
  findings.error(at, `${target} and the listen address ${listen} are of different IP families`, "Use one family.");
}

function targetsOf(listener: Listener): { address: string; at: Path }[] {
  const [field, entries] = "backends" in listener ? ["backends", listener.backends] : ["ports", listener.ports];
  return [
    { address: listener.config.target_address ?? "", at: ["config", "target_address"] },
    ...entries.map((entry, index) => ({ address: asText(entry.target_address), at: [field, index, "target_address"] })),
  ].filter(({ address }) => address);
}

/** Why the server would not keep the listener on the network. It takes any target where the address key is unset. */
function misfitOf(listener: Listener, { name, config }: Network): TaskError | undefined {
  const key = `${familyKeyOf(listener.name)}.address`;
  const subnet = config[key];
  if (subnet === "none") {
    const fix = `Give the network an ${key}, or use the other IP family.`;
    return new TaskError(`network ${name} has ${key}: none`, { fix, at: ["listen_address"] });
  }
  const stray = subnet && targetsOf(listener).find(({ address }) => !holdsAddress(subnet, address));
  if (!stray) return undefined;
  const [why, fix] =
    subnet === "auto"
      ? ["has yet to be chosen by the server", `Declare the network's ${key}.`]
      : [`is ${subnet}`, "Use the address of an instance on that network."];
  const message = `the target ${stray.address} is not in the subnet of network ${name}, which ${why}`;
  return new TaskError(message, { fix, at: stray.at });
}

export function requireTargetsWithin(
  listener: Listener,
  network: Network,
  state: State,
  context: Pick<Context, "warn">,
) {
  const subnet = network.config[`${familyKeyOf(listener.name)}.address`] ?? "";
  const misfit = misfitOf(listener, network);
  // An offline host never learns what the server would choose.
  if (misfit && subnet === "auto" && state.isOffline) context.warn(describeProblem(misfit));
  else if (misfit) throw misfit;
  for (const { address, at } of targetsOf(listener).filter((target) => isEdgeOf(subnet, target.address))) {
    const fix = "Use the address of an instance.";
    const problem = new TaskError(`${address} is the first or last address of ${subnet}, which no instance has`, {
      fix,
      at,
    });
    if (isAtLeast(state.server, "incus", "7.0") && !("backends" in listener)) throw problem;
    context.warn(describeProblem(problem));
  }
}

/** The server refuses to renumber a network away from the targets of its forwards and load balancers. */
export function requireTargetsKept(before: Network, after: Network, state: State): void {
  const changed = ["ipv4.address", "ipv6.address"].filter((key) => before.config[key] !== after.config[key]);
  for (const entry of changed.length ? listenersOn(state, [before]) : []) {
    const key = `${familyKeyOf(entry.object.name)}.address`;
    const hasTargets = targetsOf(entry.object).length > 0;
    if (!changed.includes(key) || after.config[key] === "auto" || !hasTargets || !misfitOf(entry.object, after))
      continue;
    throw new TaskError(`${describeEntry(entry)} has targets outside ${key}: ${after.config[key]}`, {
      fix: "Delete it in an earlier task, and create it again with new targets in a later one.",
      at: ["config", key],
    });
  }
}
