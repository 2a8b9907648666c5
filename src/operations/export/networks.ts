import { FACTS } from "../../state/facts.js";
import type { Acl, Config } from "../../kinds/index.js";
import { isTrue, splitList } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { aclsNamedIn } from "../../firewall/rules.js";
import { ownDevices, whereItExists } from "./devices.js";
import { type Declarer, Expression, type Fields, type Section, tidy } from "./draft.js";

const isAssignment = (key: string) => key.startsWith("security.acls");

/** An OVN network comes after its uplink. Assignments come later still, once their ACLs exist. */
export function networkSection(state: State, declarer: Declarer): Section {
  const managed = FACTS.networks(state).filter((network) => network.managed);
  const tasks = managed
    .toSorted((a, b) => Number(a.type === "ovn") - Number(b.type === "ovn"))
    .map((network) => {
      const { name, type, project, description } = network;
      const config = Object.fromEntries(Object.entries(network.config).filter(([key]) => !isAssignment(key)));
      return {
        network: tidy({
          name,
          type,
          project,
          description,
          ...declarer.configFields("network", type, { ...network, config }),
        }),
      };
    });
  return { title: "Networks", tasks };
}

function aclFields({ name, project, description, config, ingress, egress }: Acl, declarer: Declarer): Fields {
  const rules = (list: Config[]) =>
    list.map(({ state, ...rule }) => tidy({ ...rule, state: state === "enabled" ? undefined : state }));
  return {
    ...tidy({ name, project, description, config: declarer.masked(config, ["acl", name]) }),
    ingress: rules(ingress),
    egress: rules(egress),
  };
}

/** Each ACL after those that it names; what remains names itself in a circle, which one loop can create. */
export function aclSection(state: State, declarer: Declarer): Section {
  const tasks: Fields[] = [];
  let waiting = FACTS.acls(state);
  for (let ready: Acl[] | undefined; ready?.length !== 0;) {
    const isWaiting = new Set(waiting.map(({ project, name }) => `${project}/${name}`));
    ready = waiting.filter((acl) =>
      aclsNamedIn(acl).every((name) => name === acl.name || !isWaiting.has(`${acl.project}/${name}`)),
    );
    tasks.push(...ready.map((acl) => ({ acl: aclFields(acl, declarer) })));
    waiting = waiting.filter((acl) => !ready?.includes(acl));
  }
  if (waiting.length)
    tasks.push({ acl: new Expression("{{ item }}"), loop: waiting.map((acl) => aclFields(acl, declarer)) });
  return { title: "ACLs", tasks };
}

function assignment(place: Fields, config: Config): Fields | undefined {
  const defaults = ["ingress", "egress"].flatMap((direction): [string, string | boolean | undefined][] => [
    [direction, config[`security.acls.default.${direction}.action`]],
    [`${direction}_logged`, isTrue(config[`security.acls.default.${direction}.logged`])],
  ]);
  const settings = tidy({ acls: splitList(config["security.acls"]), default: tidy(Object.fromEntries(defaults)) });
  return Object.keys(settings).length ? { ...tidy(place), ...settings } : undefined;
}

export function assignmentSection(state: State): Section {
  const onNetworks = FACTS.networks(state).map(({ name, project, config }) => ({
    acl_assignment: assignment({ network: name, project }, config),
  }));
  const onNics = ownDevices(state).map((own) => ({
    acl_assignment: assignment({ [own.kind]: own.owner.name, nic: own.name, project: own.owner.project }, own.device),
    when: whereItExists(own, own.name),
  }));
  return { title: "ACL assignments", tasks: [...onNetworks, ...onNics].filter((task) => task.acl_assignment) };
}
