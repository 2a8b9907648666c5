import { revise } from "../daemon/write.js";
import { validateHostLikeName } from "../firewall/arguments.js";
import { DIRECTIONS } from "../kinds/acl.js";
import type { Acl } from "../kinds/index.js";
import type { Peer } from "../kinds/peer.js";
import { allowUnknownKeys } from "../resources/config/validate.js";
import { writeConfigured } from "../resources/config/write.js";
import { common } from "../resources/declared.js";
import { defineResource } from "../resources/define.js";
import { type Declarer, type Section, tidy } from "../resources/export/draft.js";
import type { Module } from "../resources/module.js";
import type { Task } from "../resources/resource.js";
import { remove, update } from "../state/change.js";
import { everyObject, owningProject } from "../state/lists.js";
import { describeOwner, missing } from "../state/queries.js";
import type { State } from "../state/state.js";
import { describeProblem, TaskError } from "../support/errors.js";
import { configMap, type Infer, object, text } from "../support/schema.js";
import { listSome } from "../support/words.js";
import { selectorsOf } from "../traffic/index.js";
import { requireNetwork } from "./network/listener.js";

const schema = object(
  "One side of a peering.",
  {
    network: text("The OVN network on this side."),
    name: text("What this network calls the other, as in the selector `@NETWORK/NAME`."),
    target_network: text("The OVN network on the other side. It is needed to create the peering, and cannot change."),
    target_project: text("The project of `target_network`, if that is not this side's."),
    ...common,
    config: configMap("`user.*` keys. Keys that are not named are left alone; `null` unsets one."),
    allow_unknown_keys: allowUnknownKeys,
  },
  ["network", "name"],
);

type PeerTask = Task<"peer", Infer<typeof schema>>;

const WAY_OUT = "Delete both sides with state: absent, then create them again.";

const describeNetwork = (project: string, name: string) =>
  describeOwner({ kind: "network", object: { project, name } });
const describeTarget = (peer: Peer) => describeNetwork(peer.target_project, peer.target_network);
const describePeer = ({ name, project, network }: Peer) =>
  `the peering ${name} of ${describeNetwork(project, network)}`;

function otherSideOf(peer: Peer, state: State): Peer | undefined {
  if (!peer.target_network) return undefined;
  return state
    .list("peer", { project: peer.target_project, network: peer.target_network })
    .find((other) => other.target_project === peer.project && other.target_network === peer.network);
}

function aclsNaming({ project, network, name }: Peer, state: State): string[] {
  const selectorsIn = (acl: Acl) => DIRECTIONS.flatMap((direction) => acl[direction].flatMap(selectorsOf));
  const acls = state.list("acl", { project });
  return acls.flatMap((acl) => (selectorsIn(acl).some((own) => own.name === `@${network}/${name}`) ? acl.name : []));
}

function requirePossible({ args, project, before, state }: PeerTask): void {
  const { config } = requireNetwork(state, project, args.network);
  if (before?.status === "Errored") {
    const fix = "The server cannot mend it. Delete it with state: absent, then create both sides again.";
    throw new TaskError(`${describePeer(before)} is Errored, since its other side was deleted`, { fix, at: ["name"] });
  }
  if (before && args.target_network && !before.target_network && !before.target_integration) {
    const fix = "An older lxplay wrote it. Write it again with lxplay facts.";
    throw new TaskError(`the state file lacks the target of ${describePeer(before)}`, { fix, at: ["target_network"] });
  }
  if (before) return;
  if (config.parent) {
    const fix = `Peer its parent ${config.parent} instead.`;
    throw new TaskError(`network ${args.network} has no router of its own`, { fix, at: ["network"] });
  }
  if (!args.target_network)
    throw new TaskError("a new peering needs target_network", { fix: "Name the network on the other side." });
}

/** The server accepts any target, and leaves the peering Pending for ever if that cannot answer. */
function reviewTarget(peer: Peer, { state, context }: PeerTask): void {
  const { project, network, target_project: targetProject, target_network: name } = peer;
  const refusal = (message: string, fix: string) => new TaskError(message, { fix, at: ["target_network"] });
  if (project === targetProject && network === name)
    throw refusal(`network ${name} cannot be its own peer`, "Name another network.");
  const twin = state
    .list("peer", { project, network })
    .find((other) => other.target_project === targetProject && other.target_network === name);
  if (twin) throw refusal(`${describePeer(twin)} has that target already`, `Call it ${twin.name}, or delete that one.`);

  const target = state.get("network", { project: targetProject, name });
  if (target && (target.type !== "ovn" || target.config.parent)) {
    const why = target.type === "ovn" ? "has no router of its own" : "is not an OVN network";
    throw refusal(`${describeTarget(peer)} ${why}`, "Only OVN networks without a parent can be peers.");
  }
  if (target) return;
  const absence = state.get("project", { name: targetProject })
    ? missing("network", name, state.list("network", { project: targetProject }), [])
    : missing("project", targetProject, state.list("project", {}), []);
  context.warn(`the peering ${peer.name} has no target yet: ${describeProblem(absence)}`);
}

/** The two sides of a peering stand together: some servers pair a new side with any that is waiting for its network. */
function sectionOf(state: State, declarer: Declarer): Section {
  const all = everyObject(state, "peer");
  const peers = all.filter((peer) => peer.target_network);
  const notes = all.flatMap((peer) => {
    const why = peer.target_integration ? "it leads to another cluster" : "it has no other side";
    return peer.target_network ? [] : `Left out is ${describePeer(peer)}, since ${why}.`;
  });
  const paired = peers.flatMap((peer) => (peer.status === "Created" ? [peer, otherSideOf(peer, state) ?? peer] : []));
  const tasks = [...new Set([...paired, ...peers])].map((peer) => {
    const { network, name, project, target_network, target_project, description } = peer;
    const target = { target_network, target_project: target_project !== project && target_project };
    const settings = { description, ...declarer.configFields("peer", {}, peer) };
    return { network_peer: tidy({ network, name, project, ...target, ...settings }) };
  });
  return { title: "Peerings", tasks, notes };
}

const resource = defineResource({
  kind: "peer",
  summary: "One side of a peering, which routes between two OVN networks without their uplink.",
  details: [
    "Traffic flows once each network has a peering that names the other, so write a task for each side. Until " +
      "then the first side is Pending. A rule can then name the other network as `@NETWORK/NAME`.",
    "Deleting one side ends the peering and leaves the other side Errored, which can only be deleted. A side that " +
      "a rule names cannot be deleted.",
  ],
  example: `- network_peer: { network: web, name: db, target_network: db }
- network_peer: { network: db, name: web, target_network: web }
`,
  schema,
  keys: { what: "a peering", keys: {} },
  wayOut: WAY_OUT,

  validateName(name, findings, at) {
    validateHostLikeName("peering", name, findings, at);
    if (name === "internal" || name === "external")
      findings.error(at, `"${name}" is reserved for a selector`, "Choose another name.");
  },

  requirePossible,

  review(after, task) {
    const { args, before, project } = task;
    // Without target_project, the target is the network of that name in this side's project.
    if (!before?.target_project || !args.target_network || args.target_project || before.target_project === project)
      return;
    const fix = `If that one is meant, add target_project: ${before.target_project}. Otherwise: ${WAY_OUT}`;
    throw new TaskError(`the target of ${describePeer(after)} is ${describeTarget(after)}`, {
      fix,
      at: ["target_network"],
    });
  },

  initial({ args, project, state }) {
    const { network, target_network = "", target_project = project } = args;
    const other = otherSideOf({ project, network, target_network, target_project } as Peer, state);
    return { target_project, status: other ? "Created" : "Pending" };
  },

  reviewChange(after, task) {
    if (task.before) return {};
    reviewTarget(after, task);
    const other = otherSideOf(after, task.state);
    if (!other)
      return { notes: [`no traffic flows until ${describeTarget(after)} has a peering that names this network`] };
    return { effects: [update("peer", other, { ...other, status: "Created" })] };
  },

  async apply(change, host) {
    await writeConfigured(change, host);
    const { config = {} } = change.action === "create" ? (change.after as Peer) : {};
    // Incus 7 drops the config of a new peering.
    if (Object.keys(config).length) await revise(host.api, change.id, (raw) => ({ ...raw, config }));
  },

  planDeletion(peer, { state, context }) {
    const users = aclsNaming(peer, state);
    if (users.length) {
      const message = `${describePeer(peer)} is named by the rules of ACL ${listSome(users)}`;
      throw new TaskError(message, { fix: "In an earlier task, take it out of those rules.", at: ["state"] });
    }
    const other = peer.status === "Created" ? otherSideOf(peer, state) : undefined;
    if (!other) return [remove("peer", peer)];
    for (const acl of aclsNaming(other, state))
      context.warn(`ACL ${acl} names ${describePeer(other)}, so it cannot be applied again until that rule is removed`);
    const errored = { ...other, status: "Errored", target_network: "", target_project: "" };
    const notes = [`${describePeer(other)} becomes Errored, and can then only be deleted`];
    return [{ ...remove("peer", peer), notes, effects: [update("peer", other, errored)] }];
  },
});

/** The kind is called `peer` in results and facts. */
export const networkPeer: Module = {
  ...resource,
  name: "network_peer",
  export: { kind: "peer", sectionOf },

  check(given, state, context) {
    // The server compares names as they are given, so the target must be named by the project that really holds it.
    const args = given as PeerTask["args"];
    const target_project = args.target_project ? owningProject(state, "network", args.target_project) : undefined;
    return resource.check({ ...args, target_project }, state, context);
  },
};
