/** What a restricted project asks of the request that creates an instance. */
import { itemsInList } from "../../kinds/decode.js";
import type { Config, Instance } from "../../kinds/index.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import { listWords } from "../../support/words.js";
import { type InstanceTask, sourceFor } from "./creation.js";

function restrictionsOf({ project, state }: InstanceTask): Config {
  const { config = {} } = state.get("project", { name: project }) ?? {};
  return isTrue(config.restricted) ? config : {};
}

/** The server takes an image that it has for one from a server without a name, which only an empty item allows. */
export function requireAllowedSource(task: InstanceTask): void {
  const key = "restricted.images.servers";
  const servers = restrictionsOf(task)[key]?.split(",");
  const { source } = sourceFor(task);
  if (!servers || source.type !== "image" || source.server || servers.some((server) => !server.trim())) return;
  throw new TaskError(`project ${task.project} has ${key}, so the server creates no instance from a local image`, {
    fix: "Name the image with its remote, or end that list with a comma.",
    at: ["image"],
  });
}

export function requireAllowedPlace({ location }: Instance, task: InstanceTask): void {
  const { args, project, state } = task;
  const restrictions = restrictionsOf(task);
  if (!state.server.clustered || !restrictions.restricted) return;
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
  const cause = target ? `not on ${target}` : "and no member is in there";
  throw new TaskError(
    `project ${project} may have instances only in cluster group ${listWords(allowed, "or")}, ${cause}`,
    {
      fix: `Choose another target, or change the group or the project's ${key}.`,
      at,
    },
  );
}
