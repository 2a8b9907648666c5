/** The addresses to which forwards and load balancers send. */
import { isAtLeast } from "../../drivers/index.js";
import type { Network } from "../../kinds/index.js";
import type { Context } from "../../resources/module.js";
import { familyKeyOf, isEdgeOf } from "../../rules/networks/addresses.js";
import { type Listener, targetsOf } from "../../rules/networks/listeners.js";
import type { State } from "../../state/state.js";
import { describeProblem, TaskError } from "../../support/errors.js";
import type { Findings } from "../../support/findings.js";
import type { Path } from "../../support/json.js";
import { parseAddress } from "../../traffic/addresses.js";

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

export function checkEdgeTargets(listener: Listener, network: Network, state: State, context: Pick<Context, "warn">) {
  const subnet = network.config[`${familyKeyOf(listener.name)}.address`] ?? "";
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
