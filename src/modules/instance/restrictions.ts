/** The members on which a restricted project may create an instance. */
import { itemsInList } from "../../kinds/decode.js";
import type { Instance } from "../../kinds/index.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import { listWords } from "../../support/words.js";
import type { InstanceTask } from "./creation.js";

export function requireAllowedPlace({ location }: Instance, { args, project, state }: InstanceTask): void {
  const restrictions = state.server.clustered ? state.get("project", { name: project })?.config : undefined;
  if (!restrictions || !isTrue(restrictions.restricted)) return;
  const target = location || args.target;
  const at = ["target"];
  // Others than restricted certificates may override it.
  if (target && state.server.restricted_to && restrictions["restricted.cluster.target"] !== "allow") {
    const message = `project ${project} does not let a restricted certificate choose the member ${target}`;
    throw new TaskError(message, { fix: "Set its restricted.cluster.target to allow.", at });
  }
  const key = "restricted.cluster.groups";
  const allowed = itemsInList(restrictions[key]);
  if (allowed.length === 0) return;
  const members = allowed.flatMap((name) => state.get("cluster_group", { name })?.members ?? []);
  if (
    target?.startsWith("@") ? allowed.includes(target.slice(1)) : target ? members.includes(target) : members.length > 0
  )
    return;
  const cause = target ? `not on ${target}` : "where there is no member";
  throw new TaskError(
    `project ${project} may have instances only in cluster group ${listWords(allowed, "or")}, ${cause}`,
    {
      fix: `Choose another target, or change the group or the project's ${key}.`,
      at,
    },
  );
}
