import { namesIn, validateAclNames } from "../firewall/arguments.js";
import { HOLDERS, locate, placeFields, placeNeeds, validatePlace } from "../firewall/locate.js";
import { defaultKey } from "../firewall/policy.js";
import { requireAssignable, requireFilterable } from "../firewall/support.js";
import { aclsIn, aclsOn, type AclTarget, describeTarget, isInherited, settingsOf } from "../firewall/targets.js";
import { targetWarnings } from "../firewall/warnings.js";
import { requireDefaultActions } from "../instances/nics.js";
import { ACLS_KEY, DIRECTIONS } from "../kinds/acl.js";
import { itemsInList } from "../kinds/decode.js";
import type { Config } from "../kinds/index.js";
import { type DeclaredConfig, mergeConfig } from "../resources/declared.js";
import { type Fields, type Section, tidy } from "../resources/export/draft.js";
import { type Context, defineModule } from "../resources/module.js";
import { showDeviceChange } from "../resources/show.js";
import { type Change, update } from "../state/change.js";
import { everyObject } from "../state/lists.js";
import { describeOwner, deviceOrigin, type Owner } from "../state/queries.js";
import type { State } from "../state/state.js";
import { isTrue } from "../support/booleans.js";
import { TaskError } from "../support/errors.js";
import type { Findings } from "../support/findings.js";
import { sameJson } from "../support/json.js";
import { choice, flag, type Infer, object, texts } from "../support/schema.js";
import type { Known } from "../support/signature.js";

const defaultAction = (traffic: string) =>
  choice(`For ${traffic} that no rule matches. Unset, it is \`reject\`.`, [
    "allow",
    "allow-stateless",
    "reject",
    "drop",
  ]);

const schema = object("The ACLs of a network or NIC.", {
  ...placeFields,
  acls: texts("The ACLs to assign, beside those that it has."),
  exclusive: flag("Whether to unassign all other ACLs.", { default: false }),
  default: object("The default actions. What is omitted is left alone.", {
    ingress: defaultAction("traffic towards an instance"),
    egress: defaultAction("traffic away from an instance"),
    ingress_logged: flag("Whether ingress traffic that no rule matches is logged."),
    egress_logged: flag("Whether egress traffic that no rule matches is logged."),
  }),
  state: choice("`absent` unassigns `acls` and unsets the defaults that are named.", ["present", "absent"], {
    default: "present",
  }),
});

type Args = Infer<typeof schema>;

function validate(args: Known<Args>, findings: Findings): void {
  validatePlace(args, HOLDERS, findings);
  validateAclNames(args.acls, findings, ["acls"]);
  const lacks = (field: keyof Args) => args[field] === undefined && findings.isKnown([field]);
  const toClear = "To unassign every ACL, write acls: [] with exclusive: true.";
  if (args.exclusive && args.state === "absent") {
    findings.keyError(["exclusive"], "exclusive cannot be used with state: absent", toClear);
  } else if (lacks("acls") && (args.exclusive || lacks("default"))) {
    findings.error([], "acls is required", `Name the ACLs. ${toClear}`);
  }
}

function wantedAcls({ acls, exclusive, state }: Args, current: string[]): string[] {
  const named = namesIn(acls);
  if (state === "absent") return current.filter((name) => !named.includes(name));
  return [...new Set([...current.filter((name) => !exclusive || named.includes(name)), ...named])];
}

/** The target's keys with the assignment in them. What is kept keeps its order and spelling. */
function wantedSettings(args: Args, current: Config): Config {
  const declared: DeclaredConfig = { [ACLS_KEY]: wantedAcls(args, aclsIn(current)).join(",") };
  for (const direction of DIRECTIONS) {
    const values = { action: args.default?.[direction], logged: args.default?.[`${direction}_logged`] };
    for (const what of ["action", "logged"] as const) {
      if (values[what] === undefined) continue;
      declared[defaultKey(direction, what)] = args.state === "absent" ? null : String(values[what]);
    }
  }
  return mergeConfig(current, declared, (key, wanted, stored) =>
    key.endsWith(".logged") ? isTrue(wanted) === isTrue(stored) : wanted === itemsInList(stored).join(","),
  );
}

function notesOn(target: AclTarget, settings: Config, state: State): string[] {
  const { nic } = target;
  if (nic?.owner.kind !== "instance") return [];
  const notes = [];
  if (isInherited(target)) {
    const source = deviceOrigin(state, nic.owner, nic.name).object;
    notes.push(`${nic.name} overrides the one of profile ${source.name}, whose later changes will not reach it`);
  }
  const changesDefaults = !sameJson({ ...nic.device, [ACLS_KEY]: "" }, { ...settings, [ACLS_KEY]: "" });
  if (changesDefaults && nic.owner.object.status === "Running") {
    notes.push(`to change its defaults the server unplugs ${nic.name} and plugs it in again, unconfigured`);
  }
  return notes;
}

/** The change that gives the target these settings, and the target after it. */
function assign(target: AclTarget, settings: Config): { change: Change; assigned: AclTarget } {
  const { network, nic } = target;
  if (nic) {
    const { kind, object } = nic.owner;
    const after = { ...object, devices: { ...object.devices, [nic.name]: settings } };
    const owner = { kind, object: after } as Owner;
    return { change: update(kind, object, after), assigned: { ...target, nic: { ...nic, owner, device: settings } } };
  }
  if (!network) throw new Error("a target is a network or a NIC");
  const after = { ...network, config: settings };
  return { change: update("network", network, after), assigned: { ...target, network: after } };
}

function requirePossible(args: Args, target: AclTarget, assigned: AclTarget, state: State): void {
  requireFilterable(state, target, [target.nic ? "nic" : "network"]);
  requireDefaultActions(state, assigned, (direction) => ["default", direction]);
  const current = aclsIn(settingsOf(target));
  for (const name of namesIn(args.acls).filter((each) => !current.includes(each))) {
    const index = Array.isArray(args.acls) ? args.acls.indexOf(name) : -1;
    requireAssignable(state, target, name, index < 0 ? ["acls"] : ["acls", index]);
  }
}

/** Where the assignment does less than it seems to. */
function caveats(args: Args, target: AclTarget, isChanged: boolean): string[] {
  const { network, nic } = target;
  if (args.state === "absent") {
    const staying = nic ? namesIn(args.acls).filter((name) => aclsIn(network?.config).includes(name)) : [];
    return staying.map(
      (name) => `ACL ${name} still applies to ${describeTarget(target)}, through network ${network?.name}`,
    );
  }
  if (nic && !nic.device.network) {
    const subject = `${nic.name} of ${describeOwner(nic.owner)}`;
    return [`${subject} has no network key, so the server will not apply later edits of its ACLs until it restarts`];
  }
  // A change is judged at the end of the run, when a later task may have assigned an ACL.
  const isIdle = !isChanged && args.default && aclsOn(target).length === 0;
  return isIdle ? [`${describeTarget(target)} has no ACL, so its default actions do nothing: all traffic passes`] : [];
}

function check(args: Args, state: State, context: Context<Args>): Change[] {
  const target = locate(args, state, context);
  if (target instanceof TaskError) {
    if (args.state === "absent") return [];
    if (args.default || namesIn(args.acls).length > 0) throw target;
    context.warn(`${target.message}, so it has no ACL to unassign`);
    return [];
  }
  const settings = wantedSettings(args, settingsOf(target));
  const isChanged = !sameJson(settings, settingsOf(target));
  const { change, assigned } = assign(target, settings);
  if (isChanged && args.state !== "absent") requirePossible(args, target, assigned, state);
  const lints = args.state === "absent" ? [] : targetWarnings(state, [assigned]);
  for (const warning of [...caveats(args, assigned, isChanged), ...lints]) context.warn(warning);
  if (!isChanged) return [];
  const notes = notesOn(target, settings, state);
  return [notes.length ? { ...change, notes } : change];
}

function exportedArguments(place: Fields, config: Config): Fields | undefined {
  const defaults = DIRECTIONS.flatMap((direction): [string, string | boolean | undefined][] => [
    [direction, config[defaultKey(direction, "action")]],
    [`${direction}_logged`, isTrue(config[defaultKey(direction, "logged")])],
  ]);
  const settings = tidy({ acls: aclsIn(config), default: tidy(Object.fromEntries(defaults)) });
  return Object.keys(settings).length ? { ...tidy(place), ...settings } : undefined;
}

function assignmentSection(state: State): Section {
  const onNetworks = everyObject(state, "network").map(({ name, project, config }) => ({
    acl_assignment: exportedArguments({ network: name, project }, config),
  }));
  return { title: "ACL assignments", tasks: onNetworks.filter((task) => task.acl_assignment) };
}

export const aclAssignment = defineModule<Args, unknown>({
  name: "acl_assignment",
  summary: "Puts ACLs and default actions on a network, or on a NIC of an instance or profile.",
  details: [
    "Once a target has any ACL, traffic that no rule matches gets the default action, in both directions. " +
      "A network's ACLs apply to all its NICs, on top of their own.",
    "A NIC that an instance inherits from a profile is copied into the instance with every key, and changed there. " +
      "A bridged NIC takes ACLs only on Incus 6.0.4 or later, with nftables.",
  ],
  example: `- acl_assignment:
    network: lxdbr0
    acls: [base, web]
    default: { ingress: drop, ingress_logged: true, egress: allow }
- acl_assignment: { instance: db1, nic: eth0, acls: [db], exclusive: true }`,
  schema,
  validate,
  needs: placeNeeds,
  diff: showDeviceChange,
  export: { kind: "acl", sectionOf: assignmentSection },
  check: (args, state, context) => ({ changes: check(args, state, context) }),
});
