/** A load balancer checks the health of a backend through the switch port of the NIC that has its address. */
import { describeServer, isAtLeast } from "../../drivers/index.js";
import { asText, asTexts } from "../../kinds/decode.js";
import type { Network, Objects } from "../../kinds/index.js";
import type { Context } from "../../resources/module.js";
import { devicesUsing } from "../../state/references.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import { familyKeyOf, storedAddress } from "../../rules/networks/addresses.js";

/** The instances whose NIC on the network has the address, or may be given it. */
function possibleHolders(address: string, network: Network, state: State) {
  return devicesUsing(state, "network", network).flatMap(({ owner, device }) => {
    const own = device[`${familyKeyOf(address)}.address`];
    return owner.kind === "instance" && (!own || storedAddress(own) === address) ? owner.object : [];
  });
}

export function requireCheckable(
  { config, backends, ports }: Objects["network_load_balancer"],
  network: Network,
  state: State,
  context: Pick<Context, "warn">,
): void {
  // A restricted certificate does not see every instance of a shared network.
  if (!isTrue(config.healthcheck) || state.server.restricted_to) return;
  const used = ports.flatMap((port) => asTexts(port.target_backend));
  backends.forEach(({ name, target_address: target }, index) => {
    if (!used.includes(asText(name))) return;
    const address = asText(target);
    const holders = possibleHolders(address, network, state);
    if (holders.length === 0) {
      throw new TaskError(`healthcheck needs an instance at ${address}, and network ${network.name} has none there`, {
        fix: "Create the instance in an earlier task, or unset healthcheck.",
        at: ["backends", index, "target_address"],
      });
    }
    if (isAtLeast(state.server, "incus", "7.0") || holders.some(({ status }) => status !== "Stopped")) return;
    context.warn(`${describeServer(state.server)} may refuse healthcheck while no running instance has ${address}`);
  });
}
