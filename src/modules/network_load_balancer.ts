import { availableOnly, describeServer, plain } from "../drivers/index.js";
import { isAtLeast, withExtension } from "../drivers/server.js";
import * as values from "../drivers/values.js";
import { asText, asTexts, itemsInList } from "../kinds/decode.js";
import type { Objects } from "../kinds/index.js";
import { allowUnknownKeys } from "../resources/config/validate.js";
import { common } from "../resources/declared.js";
import type { Exporter, Module } from "../resources/module.js";
import type { Task } from "../resources/resource.js";
import { TaskError } from "../support/errors.js";
import { Findings } from "../support/findings.js";
import { type Infer, list, object, text, texts } from "../support/schema.js";
import type { Known } from "../support/signature.js";
import { didYouMean } from "../support/words.js";
import { requireCheckable } from "./network/health-check.js";
import { defineListener, listenerFields, requireNetwork } from "./network/listener.js";
import { listenFields, storedPorts, targetPort, validateListenPorts } from "./network/ports.js";
import { validatePortCounts, validatePorts } from "./network/ports.js";
import { storedAddress } from "../rules/networks/addresses.js";
import { validateTarget } from "./network/targets.js";

const POOLS = "network_load_balancer_pool";

const backend = object(
  "An address that takes a share of the traffic.",
  {
    name: text("What `target_backend` calls it."),
    target_address: text("An address in the network's subnet."),
    target_port: targetPort,
    description: text("Free text."),
  },
  ["name", "target_address"],
);

const port = object(
  "Ports that are shared out among some backends.",
  {
    ...listenFields,
    target_backend: texts("The names of the backends."),
    target_pool: text("In place of backends, a pool of instances that a recent LXD already has."),
  },
  ["protocol", "listen_port"],
);

const schema = object(
  "A network load balancer.",
  {
    ...listenerFields,
    backends: list("All its backends. Left alone if omitted.", backend),
    ports: list("All its ports. Left alone if omitted.", port),
    ...common,
    allow_unknown_keys: allowUnknownKeys,
  },
  ["network", "listen_address"],
);

type Args = Infer<typeof schema>;

/** A backend's name may hold a comma, so only text is split. */
const namesIn = (given: string | (string | undefined)[] | undefined) =>
  Array.isArray(given) ? given.flatMap((name) => name ?? []) : itemsInList(given);

/** The target ports of each backend by its name. */
function validateBackends({ listen_address: address, backends = [] }: Known<Args>, findings: Findings) {
  const found = new Map<string | undefined, ReturnType<typeof validatePorts>>();
  backends.forEach(({ name, target_address: target, target_port: ports } = {}, index) => {
    const at = ["backends", index];
    if (name !== undefined && /^$|\s/.test(name))
      findings.error([...at, "name"], "a backend's name cannot be empty or hold white space", "Choose another.");
    if (name && found.has(name)) findings.error([...at, "name"], `two backends are called ${name}`, "Rename one.");
    validateTarget(target, address, findings, [...at, "target_address"]);
    found.set(name, validatePorts(ports, findings, [...at, "target_port"]));
  });
  return found;
}

function validate(args: Known<Args>, findings: Findings): void {
  const { ports = [] } = args;
  const backends = validateBackends(args, findings);
  const areAllKnown = args.backends !== undefined && findings.isKnown(["backends"]);
  validateListenPorts(ports, findings).forEach((listen, index) => {
    const at = ["ports", index, "target_backend"];
    for (const name of namesIn(ports[index]?.target_backend)) {
      validatePortCounts(listen, backends.get(name), `backend ${name}`, findings, at);
      if (backends.has(name) || !areAllKnown) continue;
      const guess = didYouMean(name, [...backends.keys()].map(String));
      findings.error(at, `there is no backend "${name}"`, guess ?? "Add it to backends, or take it out of the port.");
    }
  });
}

/** Servers without pools take a port that leads nowhere. */
function requireOneTarget(ports: Objects["network_load_balancer"]["ports"]): void {
  for (const [index, { target_backend, target_pool, listen_port }] of ports.entries()) {
    const at = ["ports", index];
    if (asTexts(target_backend).length > 0 === Boolean(target_pool))
      throw new TaskError("a port needs either target_backend or target_pool", { fix: "Give one of them.", at });
    if (target_pool && /[,-]/.test(asText(listen_port)))
      throw new TaskError("a port with target_pool listens on a single port", {
        fix: "Write an entry for each.",
        at: [...at, "listen_port"],
      });
  }
}

/** A task that gives only one of the two lists must agree with the other one as the server has it. */
function review(after: Objects["network_load_balancer"], { args, state }: Task<"network_load_balancer", Args>): void {
  const pooled = after.ports.findIndex(({ target_pool }) => target_pool);
  if (pooled >= 0 && !state.supports(POOLS)) {
    const fix = `They need a recent LXD (API extension ${POOLS}). Use backends.`;
    const at = ["ports", pooled, "target_pool"];
    throw new TaskError(`${describeServer(state.server)} has no pools for load balancers`, { fix, at });
  }
  if (args.ports && isAtLeast(state.server, "lxd", "6.9")) requireOneTarget(after.ports);
  if (!args.backends === !args.ports) return;
  const findings = new Findings();
  const backends = after.backends.map(({ name, target_port }) => ({
    name: asText(name),
    target_port: asText(target_port),
  }));
  const ports = after.ports.map((own) => ({
    listen_port: asText(own.listen_port),
    target_backend: asTexts(own.target_backend),
  }));
  validate({ backends, ports }, findings);
  const misfit = findings.all.find(({ at }) => at.at(-1) === "target_backend");
  if (!misfit) return;
  if (args.ports) throw new TaskError(misfit.message, misfit);
  const message = `ports[${misfit.at[1]}] of the load balancer does not fit these backends: ${misfit.message}`;
  throw new TaskError(message, { fix: "Declare ports too.", at: ["backends"] });
}

const listener = defineListener({
  kind: "network_load_balancer",
  summary: "Shares the ports of an outside address out among instances on an OVN network.",
  details: [
    "`backends` and `ports` hold exactly what they list. Ports may be text, a number or a list. The listen address " +
      "and the targets are checked like those of `network_forward`.",
  ],
  example: `- network_load_balancer:
    network: ovn0
    listen_address: 192.0.2.20
    backends:
      - { name: web1, target_address: 10.90.0.11, target_port: 8080 }
      - { name: web2, target_address: 10.90.0.12, target_port: 8080 }
    ports:
      - { protocol: tcp, listen_port: 80, target_backend: [web1, web2] }
`,
  schema,
  keys: {
    what: "a load balancer",
    listedAs: ["network_load_balancer", "network-load-balancer"],
    keys: availableOnly(withExtension("network_load_balancer_health_check", "Incus 6.0.2"), {
      healthcheck: { type: values.bool },
      ...plain(values.integer(0, 2 ** 32 - 1), "healthcheck.interval", "healthcheck.timeout"),
      ...plain(values.integer(0, 2 ** 32 - 1), "healthcheck.success_count", "healthcheck.failure_count"),
    }),
  },
  validate,

  stored: (_, { args: { description, backends, ports } }) => ({
    description: description?.trim(),
    backends: backends?.map((own) => ({
      name: own.name,
      target_address: storedAddress(own.target_address),
      target_port: storedPorts(own.target_port),
      description: own.description?.trim() ?? "",
    })),
    ports: ports?.map((own) => ({
      protocol: own.protocol,
      listen_port: storedPorts(own.listen_port),
      ...(own.target_pool && { target_pool: own.target_pool }),
      ...((namesIn(own.target_backend).length > 0 || !own.target_pool) && {
        target_backend: namesIn(own.target_backend),
      }),
      description: own.description?.trim() ?? "",
    })),
  }),
  review,

  reviewChange(after, { state, context }) {
    requireCheckable(after, requireNetwork(state, after.project, after.network), state, context);
    return {};
  },
});

/** It is exported after the instances, which a health check needs. */
export const networkLoadBalancer: Module = {
  ...listener,
  export: { ...(listener.export as Exporter), kind: "instance" },
};
