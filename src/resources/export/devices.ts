import type { Config, Instance, Profile } from "../../kinds/index.js";
import { everyObject } from "../../state/lists.js";
import type { State } from "../../state/state.js";
import { Expression, literal } from "./draft.js";

export interface OwnDevice {
  kind: "profile" | "instance";
  owner: Profile | Instance;
  name: string;
  device: Config;
}

/** The devices that profiles and instances have themselves. */
export function ownDevices(state: State): OwnDevice[] {
  const of = (kind: OwnDevice["kind"], owners: OwnDevice["owner"][]) =>
    owners.flatMap((owner) => Object.entries(owner.devices).map(([name, device]) => ({ kind, owner, name, device })));
  return [...of("profile", everyObject(state, "profile")), ...of("instance", everyObject(state, "instance"))];
}

/** Instances, profiles and NICs are not lxplay's to create, so a task for one runs only where it exists. */
export function whereItExists({ kind, owner }: OwnDevice, nic?: string): Expression | undefined {
  if (kind === "profile" && owner.name === "default" && nic === undefined) return undefined;
  const filters = [
    `selectattr('project', 'eq', ${literal(owner.project)})`,
    `selectattr('name', 'eq', ${literal(owner.name)})`,
    ...(nic !== undefined && kind === "profile" ? [`selectattr('devices', 'contains', ${literal(nic)})`] : []),
  ];
  return new Expression(`lxplay_facts.${kind}s | ${filters.join(" | ")} | list`);
}
