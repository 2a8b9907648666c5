import { defaultKey } from "../../firewall/policy.js";
import { ACLS_KEY, DIRECTIONS } from "../../kinds/acl.js";
import { itemsInList } from "../../kinds/decode.js";
import type { Config } from "../../kinds/index.js";
import { ownDevices, whereItExists } from "../../resources/export/devices.js";
import { type Fields, type Section, tidy } from "../../resources/export/draft.js";
import { everyObject } from "../../state/lists.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";

function assignment(place: Fields, config: Config): Fields | undefined {
  const defaults = DIRECTIONS.flatMap((direction): [string, string | boolean | undefined][] => [
    [direction, config[defaultKey(direction, "action")]],
    [`${direction}_logged`, isTrue(config[defaultKey(direction, "logged")])],
  ]);
  const settings = tidy({ acls: itemsInList(config[ACLS_KEY]), default: tidy(Object.fromEntries(defaults)) });
  return Object.keys(settings).length ? { ...tidy(place), ...settings } : undefined;
}

export function assignmentSection(state: State): Section {
  const onNetworks = everyObject(state, "network").map(({ name, project, config }) => ({
    acl_assignment: assignment({ network: name, project }, config),
  }));
  const onNics = ownDevices(state).map(({ owner, name, device }) => ({
    acl_assignment: assignment({ [owner.kind]: owner.object.name, nic: name, project: owner.object.project }, device),
    when: whereItExists(owner, name),
  }));
  return { title: "ACL assignments", tasks: [...onNetworks, ...onNics].filter((task) => task.acl_assignment) };
}
