/** What all resources have in common: only what a task declares is managed. */
import { type Config, featureOf, type Kind } from "../kinds/index.js";
import { owningProject } from "../state/lists.js";
import { missing } from "../state/queries.js";
import { type Need, need, type State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import type { Path } from "../support/json.js";
import { choice, configMap, text } from "../support/schema.js";
import { sameSecret } from "../support/secrets.js";
import type { Context } from "./module.js";

export type DeclaredConfig = Record<string, string | null>;

/** What `register` holds, in a plan, for a value that only the write will give. */
export const KNOWN_AFTER_APPLY = "(known after apply)";

export const common = {
  project: text("The project that holds it.", { default: "default" }),
  description: text("Free text. Left alone if omitted."),
  config: configMap("The server's own keys. Keys that are not named are left alone; `null` unsets one."),
  state: choice("Whether it should exist.", ["present", "absent"], { default: "present" }),
};

/** `current` with the declared keys set or unset. A value that `same` finds equal keeps the server's spelling. */
export function mergeConfig(
  current: Config,
  declared: DeclaredConfig = {},
  same: (key: string, wanted: string, stored: string) => boolean = () => false,
): Config {
  const merged = new Map(Object.entries(current));
  for (const [key, wanted] of Object.entries(declared)) {
    const stored = merged.get(key);
    if (!wanted) merged.delete(key);
    else if (stored === undefined || (!sameSecret(wanted, stored) && !same(key, wanted, stored)))
      merged.set(key, wanted);
  }
  return Object.fromEntries(merged);
}

export function projectNeeds(project = "default"): Need[] {
  return project === "default" ? [] : [need("project", {})];
}

/**
 * The project in which a task's object really lives. Undefined if the project is missing and the object is meant to
 * be absent, which it then is.
 */
export function resolveProject(
  args: { project?: string; state?: string },
  kind: Kind,
  state: State,
  context: Pick<Context, "warn">,
  at: Path = ["project"],
): string | undefined {
  const { project = "default" } = args;
  if (project !== "default" && !state.get("project", { name: project })) {
    if (args.state === "absent") return undefined;
    throw missing("project", project, state.list("project", {}), at);
  }
  const owner = owningProject(state, kind, project);
  if (owner === project) return project;
  const shared = `project ${project} has ${featureOf(kind, state.server)} off, so this is the default project's ${kind}`;
  if (args.state === "absent") throw new TaskError(shared, { fix: "If that one is meant, say project: default.", at });
  context.warn(shared);
  return owner;
}
