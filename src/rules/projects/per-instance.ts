import type { Instance } from "../../kinds/index.js";
import { expand } from "../../state/queries.js";
import type { State } from "../../state/state.js";

/**
 * Gives what `compute` makes of each instance of a project, with its profiles' settings. Every new instance has all the
 * others looked at again, so the result for one is kept until a project or a profile changes.
 */
export function perInstance<T>(compute: (expanded: Instance, state: State, instance: Instance) => T) {
  const kept = new WeakMap<Instance, { revision: string; result: T }>();
  return (state: State, project: string): T[] => {
    const revision = `${state.revisionOf("project")},${state.revisionOf("profile")}`;
    return state.list("instance", { project }).map((instance) => {
      const known = kept.get(instance);
      if (known?.revision === revision) return known.result;
      const result = compute({ ...instance, ...expand(state, instance) }, state, instance);
      kept.set(instance, { revision, result });
      return result;
    });
  };
}
