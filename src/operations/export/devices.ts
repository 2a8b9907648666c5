import { FACTS } from "../../state/facts.js";
import type { Config, Instance, Profile } from "../../kinds/index.js";
import { isCustomVolumeDisk } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { Expression, type Fields, literal, type Section, tidy } from "./draft.js";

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
  return [...of("profile", FACTS.profiles(state)), ...of("instance", FACTS.instances(state))];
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

export function attachmentSection(state: State): Section {
  const tasks = ownDevices(state).flatMap((own): Fields[] => {
    const { type, pool, source, path, ...options } = own.device;
    const volume = source?.replace(/^custom\//, "");
    if (!isCustomVolumeDisk(own.device) || !volume || volume.includes("/")) return [];
    const place = { [own.kind]: own.owner.name, project: own.owner.project };
    return [
      tidy({ attachment: tidy({ pool, volume, ...place, device: own.name, path, options }), when: whereItExists(own) }),
    ];
  });
  return { title: "Attachments", tasks };
}
