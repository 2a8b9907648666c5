/** A project's limits and restrictions against its networks and zones. */
import { isSince } from "../../drivers/index.js";
import { itemsInList } from "../../kinds/decode.js";
import type { Entry, Network, Project } from "../../kinds/index.js";
import type { AnyObject } from "../../kinds/kind.js";
import { type Edit, entryOf, isOfKind } from "../../state/change.js";
import { everyObject, hasOwn } from "../../state/lists.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { count } from "../../support/words.js";
import { contains } from "../../traffic/intervals.js";
import { defineRule } from "../rule.js";
import { type Family, familyKeyOf, subnetsIn } from "./addresses.js";
import {
  atEachWrite,
  type Conflict,
  conflict,
  editedNetwork,
  keysOfProject,
  refuse,
  touches,
  warn,
} from "./conflict.js";
import { LISTENER_KINDS, listenersOn } from "./listeners.js";
import { familiesOf, restrictionsOf, uplinkOf, uplinksFor } from "./uplinks.js";

const ACCESS = "restricted.networks.access";

/** There the key names the default project's networks that a project with its own may use too. */
const sharesNetworks = ({ server }: State) => isSince(server, "incus", "7.0.2", "7.4");

const nameOf = (entry: Entry, field = "name") => [{ ...entry, at: [field] }];

function accessFault(state: State, project: string, network: string, isNew: boolean): [string, string] | undefined {
  const config = restrictionsOf(state, project);
  if (config["restricted.devices.nic"] === "block")
    return [
      `project ${project} has restricted.devices.nic: block, which closes all networks to it`,
      "Set that to managed.",
    ];
  if (!config[ACCESS] || state.server.flavour === "offline") return undefined;
  const isListed = itemsInList(config[ACCESS]).includes(network);
  if (!sharesNetworks(state))
    return isListed ? undefined : [`${ACCESS} of project ${project} lacks ${network}`, "Add it."];
  if (!isListed || !isNew) return undefined;
  return [
    `${ACCESS} of project ${project} keeps the name ${network} for a network of the default project`,
    "Choose another name.",
  ];
}

export const networkAccess = atEachWrite(["network", "peer", ...LISTENER_KINDS], (edit, state) => {
  const { after } = edit;
  const [name, field] = "network" in after ? [after.network, "network"] : [after.name, "name"];
  const fault = accessFault(state, after.project, name, edit.kind === "network" && !edit.before);
  return fault ? [conflict(nameOf(entryOf(edit), field), ...fault)] : [];
});

export const zoneNames = atEachWrite(["network_zone"], (edit, state) => {
  const { name, project } = edit.after;
  const [key, config] = ["restricted.networks.zones", edit.before ? {} : restrictionsOf(state, project)];
  if (!config.restricted || itemsInList(config[key]).some((zone) => `.${name}`.endsWith(`.${zone}`))) return [];
  return [
    conflict(
      nameOf(entryOf(edit)),
      `${key} of project ${project} does not allow the zone ${name}`,
      "Add it, or a zone above it.",
    ),
  ];
});

/** Each of `restricted.networks.subnets` lies in the routes of its uplink, even while the project is not restricted. */
function subnetConflicts(project: Project, state: State): Conflict[] {
  const key = "restricted.networks.subnets";
  return itemsInList(project.config[key]).flatMap((item) => {
    const [, name = "", text = ""] = /^([^:]*):(.*)$/.exec(item) ?? [];
    const [uplink, [subnet]] = [state.get("network", { project: "default", name }), subnetsIn(text)];
    const routes = `${familyKeyOf(text)}.routes`;
    if (!subnet || subnetsIn(uplink?.config[routes]).some((route) => contains(route, subnet))) return [];
    const cause = uplink?.managed ? `${routes} of network ${name} does not hold it` : `there is no network ${name}`;
    return conflict(
      keysOfProject(project, key),
      `${key} of project ${project.name} has ${item}, but ${cause}`,
      `Give the uplink that route before the project names it.`,
    );
  });
}

const UPLINK_LIMIT = /^limits\.networks\.uplink_ips\.(ipv[46])\.(.+)$/;

function* projectConflicts(project: Project, state: State): Iterable<Conflict> {
  const { name, config } = project;
  yield* subnetConflicts(project, state);
  const hasNetworks = isTrue(config["features.networks"]);
  for (const key of Object.keys(config)) {
    const [, , uplink] = UPLINK_LIMIT.exec(key) ?? [];
    if (uplink && !(hasNetworks && uplinksFor(name, state).some((own) => own.name === uplink)))
      yield conflict(
        keysOfProject(project, key),
        `${key} is for an uplink of the project's own networks, and ${uplink} is none`,
        "Create it first, and allow it with features.networks and restricted.networks.uplinks.",
      );
  }
  const shared = hasNetworks && sharesNetworks(state) ? itemsInList(restrictionsOf(state, name)[ACCESS]) : [];
  for (const network of shared.filter(
    (own) => state.observed.get("network", { project: name, name: own })?.project === name,
  ))
    yield conflict(
      keysOfProject(project, ACCESS, "restricted"),
      `${ACCESS} names ${network}, which is a network of project ${name} itself`,
      "List only networks of the default project.",
    );
}

export const projectKeys = atEachWrite(["project"], ({ after }, state) => [...projectConflicts(after, state)]);

export const routesOfProjects = defineRule<null, Conflict>({
  reads: ["network"],
  checkedAtEnd: true,
  scopesOf: (edit) =>
    edit.before && (!edit.after || editedNetwork(edit, ["bridge", "physical"], /^ipv[46]\.routes$/).length)
      ? [null]
      : [],
  violationsIn: (state) => state.list("project", {}).flatMap((project) => subnetConflicts(project, state)),
  report: (conflicts) =>
    `${conflicts[0].message}, so the server will refuse every change of that project. Take it out of that key.`,
});

function uplinkAddressesOf(networks: Network[], uplink: string, family: Family, state: State): number {
  const behind = networks.filter((network) => uplinkOf(network, state)?.name === uplink);
  const routers = behind.filter((network) => familiesOf(uplinkOf(network, state) ?? network).includes(family));
  return routers.length + listenersOn(state, behind).filter(({ object }) => familyKeyOf(object.name) === family).length;
}

function excessesIn(state: State, name: string): Conflict[] {
  const project = state.get("project", { name });
  if (!project || !hasOwn(state, project, "network")) return [];
  return Object.entries(project.config).flatMap(([key, limit]) => {
    const [, family, uplink] = UPLINK_LIMIT.exec(key) ?? [];
    if (key !== "limits.networks" && !uplink) return [];
    const networks = everyObject(state, "network", name);
    const used = uplink ? uplinkAddressesOf(networks, uplink, family as Family, state) : networks.length;
    const amount = uplink ? count(used, "address", "addresses") : count(used, "network");
    if (used <= Number(limit)) return [];
    return conflict(
      keysOfProject(project, key),
      `project ${name} has a ${key} of ${limit}, and would have ${amount}`,
      "Raise the limit, or use less.",
    );
  });
}

const changesLimit = (edit: Edit) =>
  edit.kind === "project" && Boolean(edit.before) && touches(edit, /^limits\.networks/);

export const networkLimits = defineRule<string, Conflict>({
  reads: ["project", "network", ...LISTENER_KINDS],

  scopesOf(edit) {
    const { name, project = name } = entryOf(edit).object as AnyObject;
    const mayUseMore =
      edit.kind !== "project" && (!edit.before || (isOfKind(edit, "network") && touches(edit, /^network$/)));
    return edit.after && project !== "default" && (mayUseMore || changesLimit(edit)) ? [project] : [];
  },

  violationsIn: excessesIn,

  report(excesses, edit, { after: { server } }) {
    // Only newer LXD holds a new limit to the number of networks.
    const isCount = excesses.every(({ settings }) => settings[0]?.at[1] === "limits.networks");
    return edit.kind === "project" && isCount && !isSince(server, "lxd", "5.21.5", "6.6")
      ? warn(excesses)
      : refuse(excesses, edit);
  },
});
