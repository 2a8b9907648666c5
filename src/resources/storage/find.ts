/** Finding the pool, member and volume that a task means. */
import { definitionOf, type Key, type Kind, type Objects, type Pool } from "../../kinds/index.js";
import type { AnyObject } from "../../kinds/kind.js";
import { namesakes } from "../../state/lists.js";
import { missing } from "../../state/queries.js";
import { type Need, need, type State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import { text } from "../../support/schema.js";
import { listWords } from "../../support/words.js";
import { projectNeeds } from "../declared.js";

export const inPool = {
  pool: text("The storage pool that holds it."),
  target: text("The cluster member that holds it, on a pool that is not remote."),
};

export function volumeNeeds({ project = "default", pool }: { project?: string; pool: string }): Need[] {
  return [...projectNeeds(project), need("pool", {}), need("volume", { project, pool })];
}

/** The pool, which must be ready for use. */
export function requirePool(state: State, name: string, at: Path = ["pool"]): Pool {
  const pool = state.get("pool", { name });
  if (!pool) throw missing("pool", name, state.list("pool", {}), at);
  if (pool.status === "Created") return pool;
  throw new TaskError(`pool ${name} is ${pool.status}`, { fix: "Finish creating it with a pool task first.", at });
}

export function requireMember(state: State, name: string, at: Path = ["target"]): void {
  if (!state.server.clustered) {
    throw new TaskError(`"${name}" names a cluster member, but this server is not clustered`, {
      fix: "Remove it.",
      at,
    });
  }
  const member = state.get("member", { name });
  if (!member) throw missing("cluster member", name, state.list("member", {}), at);
  if (member.status === "Offline") {
    throw new TaskError(`cluster member ${name} is offline`, { fix: "Bring it back, then run again.", at });
  }
}

/** The object of that name. One of a kind that each member keeps is on `target`, or else wherever it is, if that is one place. */
export function findObject<K extends Kind>(
  state: State,
  kind: K,
  where: Key<K> & { target?: string },
): Objects[K] | undefined {
  const { name, target } = where;
  if (target && definitionOf(kind).perMember) requireMember(state, target);
  const found: (Objects[K] & AnyObject)[] = namesakes(state, kind, where, target);
  if (found.length < 2) return found[0];
  const members = listWords(found.map(({ location = "" }) => location));
  const fix = "Choose one with target.";
  throw new TaskError(`there is a ${kind} "${name}" on each of ${members}`, { fix, at: ["target"] });
}
