import { describeServer } from "../drivers/index.js";
import * as values from "../drivers/values.js";
import type { NetworkForward } from "../kinds/network_forward.js";
import { allowUnknownKeys } from "../resources/config/validate.js";
import { common } from "../resources/declared.js";
import type { State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import type { Findings } from "../support/findings.js";
import { flag, type Infer, list, object, text } from "../support/schema.js";
import type { Known } from "../support/signature.js";
import { mayRefuseUpdate, writeForward } from "./network/forward-write.js";
import { defineListener, listenerFields, requireNetwork } from "./network/listener.js";
import { listenFields, storedPorts, targetPort, validateListenPorts } from "./network/ports.js";
import { validatePortCounts, validatePorts } from "./network/ports.js";
import { storedAddress } from "../rules/networks/addresses.js";
import { validateTarget } from "./network/targets.js";

const SNAT = "network_forward_snat";

const port = object(
  "Ports that go to one address.",
  {
    ...listenFields,
    target_address: text("An address in the network's subnet."),
    target_port: targetPort,
    snat: flag("Whether what the target sends from these ports gets the listen address. Needs a bridge of Incus 7."),
  },
  ["protocol", "listen_port", "target_address"],
);

const schema = object(
  "A network forward.",
  {
    ...listenerFields,
    ports: list("All the ports that it forwards. Left alone if omitted.", port),
    target: text("The cluster member that holds it, on a bridge."),
    ...common,
    allow_unknown_keys: allowUnknownKeys,
  },
  ["network", "listen_address"],
);

type Args = Infer<typeof schema>;

function validate({ listen_address: address, config, ports = [] }: Known<Args>, findings: Findings): void {
  const fallback = config?.target_address || undefined;
  if (fallback && values.address().accepts(fallback))
    validateTarget(fallback, address, findings, ["config", "target_address"]);
  validateListenPorts(ports, findings).forEach((listen, index) => {
    const at = ["ports", index, "target_port"];
    validateTarget(ports[index]?.target_address, address, findings, ["ports", index, "target_address"]);
    validatePortCounts(listen, validatePorts(ports[index]?.target_port, findings, at), "target_port", findings, at);
  });
}

function storedPort(declared: Infer<typeof port>, state: State) {
  return {
    protocol: declared.protocol,
    listen_port: storedPorts(declared.listen_port),
    target_address: storedAddress(declared.target_address),
    target_port: storedPorts(declared.target_port),
    description: declared.description?.trim() ?? "",
    ...((state.supports(SNAT) || declared.snat) && { snat: declared.snat ?? false }),
  };
}

function requireSnat({ ports, project, network }: NetworkForward, state: State): void {
  const at = ["ports", ports.findIndex(({ snat }) => snat), "snat"];
  if (at[1] === -1) return;
  if (!state.supports(SNAT)) {
    const fix = `It needs a recent Incus (API extension ${SNAT}).`;
    throw new TaskError(`${describeServer(state.server)} has no snat`, { fix, at });
  }
  if (requireNetwork(state, project, network).type !== "bridge")
    throw new TaskError("snat works only on a bridge", { fix: "Remove it.", at });
}

export const networkForward = defineListener({
  kind: "network_forward",
  summary: "Forwards an outside address, or some of its ports, to instances on a bridge or OVN network.",
  details: [
    "`ports` holds exactly those ports, and `target_address` in `config` takes all the others. Ports may be text, " +
      "a number or a list. The plan refuses a listen address that is taken or that the uplink does not route, and " +
      "a target outside the network's subnet.",
    "On a cluster, the forward of a bridge is created on `target`, or else on the member that lxplay talks to. " +
      "`target` is needed to find it again only if several members forward that address.",
  ],
  example: `- network_forward:
    network: web0
    listen_address: 192.0.2.10
    ports:
      - { protocol: tcp, listen_port: [80, 443], target_address: 10.80.0.10 }
      - { protocol: tcp, listen_port: 2222, target_address: 10.80.0.10, target_port: 22 }
`,
  schema,
  keys: {
    what: "a forward",
    keys: { target_address: { type: values.address() } },
    listedAs: ["network_forward", "network-forward"],
  },
  validate,

  stored: (_, { args: { description, config, ports }, state }) => ({
    description: description?.trim(),
    config: config?.target_address ? { ...config, target_address: storedAddress(config.target_address) } : config,
    ports: ports?.map((declared) => storedPort(declared, state)),
  }),

  review(after, { args, state }) {
    requireSnat(after, state);
    const fallback = after.config.target_address;
    const index = after.ports.findIndex(({ target_address }) => target_address === fallback);
    if (index < 0) return;
    throw new TaskError(
      `${fallback} is both the default target and that of ports[${index}], which the server refuses`,
      {
        fix: "The default target gets every port already: remove one of the two.",
        at: args.ports ? ["ports", index, "target_address"] : ["config", "target_address"],
      },
    );
  },

  reviewChange(after, { before, state }) {
    const note = "another member forwards this address too, so this Incus may need it deleted and created again";
    return before && mayRefuseUpdate(after, state) ? { notes: [note] } : {};
  },

  apply: (change, { api }) => writeForward(change, api),
});
