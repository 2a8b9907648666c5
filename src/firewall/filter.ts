/** Asking what happens to packets: the part that `acl_test` and `lxplay acl trace` share. */
import type { Acl } from "../kinds/index.js";
import { resolveProject } from "../resources/declared.js";
import type { Context } from "../resources/module.js";
import { missing } from "../state/queries.js";
import type { State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import type { Path } from "../support/json.js";
import { didYouMean, listSome } from "../support/words.js";
import { type Direction, type Packets, selectorsOf } from "../traffic/index.js";
import { namesIn } from "./arguments.js";
import { HOLDERS, locate, type TargetArguments } from "./locate.js";
import { standingAlone } from "./policy.js";
import { withAddresses, withMembers } from "./selectors.js";
import { requireAcl } from "./support.js";
import { type AclTarget, describeTarget, labelOf, ownAcls } from "./targets.js";
import { tracePolicy, type TraceResult } from "./trace-result.js";
import { tracePackets } from "./trace.js";

export type FilterArguments = TargetArguments & { acls?: string | string[] };

export const FILTER_ARGUMENTS = [...HOLDERS, "acls"] as const;

/** A target, or ACLs that stand alone. */
export interface PacketFilter {
  label: string;
  description: string;
  target?: AclTarget;
  /** Those that stand alone, or that the target has itself. */
  acls: Acl[];
  /** `at` is where the packets are written. */
  trace(direction: Direction, packets: Packets, at: Path): TraceResult;
}

/** A test of no packets would say nothing. An offline host may lack a set that a command makes. */
function requireAddresses(state: State, project: string, name: string, at: Path): void {
  const set = state.get("address_set", { project, name });
  if (!set && !state.isOffline) throw missing("address set", name, state.list("address_set", { project }), at);
  if (set?.addresses.length !== 0) return;
  throw new TaskError(`address set ${name} is empty, so there is no packet to judge`, { fix: "Name an address.", at });
}

/** A misspelt name would otherwise be taken for a group that no rule names. */
function requireSelectors(state: State, project: string, packets: Packets, at: Path): void {
  for (const { kind, name, field } of selectorsOf(packets)) {
    if (kind === "set") requireAddresses(state, project, name.slice(1), [...at, field]);
    if (kind !== "acl" || state.get("acl", { project, name })) continue;
    const names = state.list("acl", { project }).map((acl) => acl.name);
    const fix =
      didYouMean(name, names) ?? "A name here is an ACL's. For an instance or another machine, give its address.";
    throw new TaskError(`there is no ACL "${name}"`, { fix, at: [...at, field] });
  }
}

export function findFilter(where: FilterArguments, state: State, context: Pick<Context, "warn">): PacketFilter {
  if (where.acls === undefined) {
    const target = locate(where, state, context);
    if (target instanceof TaskError) throw target;
    return {
      label: labelOf(target),
      description: describeTarget(target),
      target,
      acls: ownAcls(state, target),
      trace(direction, packets, at) {
        requireSelectors(state, target.aclProject, packets, at);
        return tracePackets(state, target, direction, packets);
      },
    };
  }
  const project = resolveProject(where, "acl", state, context) ?? "default";
  const names = namesIn(where.acls);
  const acls = names.map((name) => requireAcl(state, project, name, ["acls"]));
  return {
    label: `acl/${names.join(",")}`,
    acls,
    description: `${names.length > 1 ? "ACLs" : "ACL"} ${listSome(names)}`,
    trace(direction, packets, at) {
      requireSelectors(state, project, packets, at);
      const lists = acls.map((acl) => ({ name: acl.name, rules: acl[direction] }));
      return tracePolicy(
        withMembers(state, project, standingAlone(lists, direction)),
        withAddresses(state, project, packets),
      );
    },
  };
}
