import { allDevices, type Owner } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { Expression, literal } from "./draft.js";

/** The devices that profiles and instances have themselves. */
export const ownDevices = (state: State) => allDevices(state, ({ object }) => object.devices);

/** Instances, profiles and NICs are not lxplay's to create, so a task for one runs only where it exists. */
export function whereItExists({ kind, object }: Owner, nic?: string): Expression | undefined {
  if (kind === "profile" && object.name === "default" && nic === undefined) return undefined;
  const filters = [
    `selectattr('project', 'eq', ${literal(object.project)})`,
    `selectattr('name', 'eq', ${literal(object.name)})`,
    ...(nic !== undefined && kind === "profile" ? [`selectattr('devices', 'contains', ${literal(nic)})`] : []),
  ];
  return new Expression(`lxplay_facts.${kind}s | ${filters.join(" | ")} | list`);
}
