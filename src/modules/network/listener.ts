/** What forwards and load balancers have in common. Both are known by their listen address, and have no name. */
import type { Network } from "../../kinds/index.js";
import { defineResource } from "../../resources/define.js";
import type { Fields } from "../../resources/export/draft.js";
import type { Module } from "../../resources/module.js";
import { requireExtension } from "../../resources/presence.js";
import type { Resource } from "../../resources/resource.js";
import { definitionOf } from "../../kinds/index.js";
import { storedAddress } from "../../rules/networks/addresses.js";
import type { Listener, ListenerKind } from "../../rules/networks/listeners.js";
import { missing } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import { isObject, type JsonObject } from "../../support/json.js";
import { type Schema, text } from "../../support/schema.js";
import { requireListenAddress } from "./listen-address.js";
import { checkEdgeTargets, validateAddress } from "./targets.js";

export const listenerFields = {
  network: text("The network that holds it."),
  listen_address: text("The IP address on which it takes traffic. It has no other name."),
};

export function requireNetwork(state: State, project: string, name: string): Network {
  const network = state.get("network", { project, name });
  if (!network) throw missing("network", name, state.list("network", { project }), ["network"]);
  if (!network.managed || network.status === "Created") return network;
  const fix = "Finish creating it with a network task first.";
  throw new TaskError(`network ${name} is ${network.status}`, { fix, at: ["network"] });
}

/** The server fills in every field of a port or a backend. */
const withoutEmptyFields = (entry: JsonObject) =>
  Object.fromEntries(Object.entries(entry).filter(([, value]) => value));

function withoutEmptyParts<T extends Listener>(listener: T): T {
  const backends = "backends" in listener && { backends: listener.backends.map(withoutEmptyFields) };
  return { ...listener, ports: listener.ports.map(withoutEmptyFields), ...backends };
}

interface ListenerArgs {
  network: string;
  listen_address: string;
  target?: string;
}

type Named<Args> = Args & { name: string };

export function defineListener<K extends ListenerKind, Args extends ListenerArgs>(
  definition: Omit<Resource<K, Named<Args>, object>, "schema"> & { schema: Schema<Args> },
): Module {
  const { noun, extension } = definitionOf(definition.kind);
  const own = definition as unknown as Resource<ListenerKind, Named<ListenerArgs>, object>;
  const module = defineResource<ListenerKind, Named<ListenerArgs>>({
    ...own,

    validateName(address, findings) {
      const at = ["listen_address"];
      if (validateAddress(address, findings, at) && ["0.0.0.0", "::"].includes(address))
        findings.error(at, `a ${noun} cannot listen on ${address}`, "Name the one address that it is to have.");
    },

    requirePossible({ args, project, state }) {
      requireExtension(state, noun, extension);
      if (requireNetwork(state, project, args.network).type !== "ovn" || args.target === undefined) return;
      throw new TaskError(`a ${noun} of an OVN network is on no one member`, { fix: "Remove target.", at: ["target"] });
    },

    initial: ({ args, project, state }) =>
      requireNetwork(state, project, args.network).type === "ovn" ? { location: "" } : {},

    reviewChange(after, task) {
      const { before, state, context } = task;
      const network = requireNetwork(state, after.project, after.network);
      checkEdgeTargets(after, network, state, context);
      if (!before) requireListenAddress(after, network, state);
      return own.reviewChange?.(after, task) ?? {};
    },

    exportArguments(object, standard): Fields {
      const { network, name, ...rest } = standard(withoutEmptyParts(object));
      return { network, listen_address: name, ...rest };
    },

    diff({ before, after }) {
      const show = (object: typeof before) => object && withoutEmptyParts(object as Listener);
      return { before: show(before), after: show(after) };
    },
  });

  const named = (args: unknown) => {
    const address = isObject(args) ? args.listen_address : undefined;
    return { ...(args as object), name: typeof address === "string" ? storedAddress(address) : undefined };
  };
  return {
    ...module,
    validate: (args, findings) => module.validate?.(named(args), findings),
    check: (args, state, context) => module.check(named(args), state, context),
  };
}
