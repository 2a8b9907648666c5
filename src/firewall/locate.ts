/** The network or NIC that a task names. */
import { common, projectNeeds, resolveProject } from "../resources/declared.js";
import type { Context } from "../resources/module.js";
import { describeOwner, devicesOf, missing, type Owner, requireReadable } from "../state/queries.js";
import { type Need, need, type State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import type { Findings } from "../support/findings.js";
import { text } from "../support/schema.js";
import { didYouMean, listWords } from "../support/words.js";
import { type AclTarget, networkTarget, nicTarget } from "./targets.js";

export const placeFields = {
  network: text("A bridge or OVN network."),
  instance: text("An instance, with `nic`."),
  profile: text("A profile, with `nic`."),
  nic: text("The NIC's device name, such as `eth0`."),
  project: common.project,
};

export type TargetArguments = { [field in keyof typeof placeFields]?: string };

export const HOLDERS = ["network", "instance", "profile"] as const;

/** Demands exactly one of `choices`, and `nic` where it belongs. */
export function validatePlace<Args extends TargetArguments>(
  args: Args,
  choices: readonly (keyof Args & string)[],
  findings: Findings,
): void {
  const isGiven = (field: keyof Args & string) => args[field] !== undefined || !findings.isKnown([field]);
  const [first, second] = choices.filter((field) => args[field] !== undefined);
  if (second) {
    findings.keyError([second], `${first} and ${second} cannot be used together`, "Write a task for each.");
  } else if (!choices.some(isGiven)) {
    findings.error([], `one of ${listWords(choices, "or")} is required`, "Add one, such as network: lxdbr0.");
  } else if (first === "instance" || first === "profile") {
    if (!isGiven("nic")) findings.keyError([first], `${first} needs nic`, "Name the device, such as nic: eth0.");
  } else if (first && args.nic !== undefined) {
    findings.keyError(["nic"], `nic cannot be used with ${first}`, "Use it with instance or profile, or remove it.");
  }
}

export function placeNeeds({ project = "default", instance, profile }: TargetArguments): Need[] {
  const lists = [...projectNeeds(project), need("acl", { project }), need("network", { project })];
  if (instance !== undefined) lists.push(need("instance", { project }));
  if (instance !== undefined || profile !== undefined) lists.push(need("profile", { project }));
  return lists;
}

function missingNic(owner: Owner, name: string, nics: string[]): TaskError {
  const fix = didYouMean(name, nics) ?? (nics.length ? `It has ${listWords(nics)}.` : "It has no NIC at all.");
  return new TaskError(`${describeOwner(owner)} has no NIC "${name}"`, { fix, at: ["nic"] });
}

/** Gives the failure rather than throwing it: where something is to be absent, a missing place is no fault. */
export function locate(
  place: TargetArguments & { state?: string },
  state: State,
  context: Pick<Context, "warn">,
): AclTarget | TaskError {
  const kind = HOLDERS.find((field) => place[field] !== undefined) ?? "network";
  const { [kind]: name = "", nic = "" } = place;
  const project = resolveProject(place, kind, state, context);
  if (project === undefined) return missing("project", place.project ?? "", [], ["project"]);
  const object = state.get(kind, { project, name });
  if (!object) return missing(kind, name, state.list(kind, { project }), [kind]);
  if ("managed" in object) return networkTarget(object);

  requireReadable(object);
  const owner = { kind, object } as Owner;
  const nics = new Map(Object.entries(devicesOf(state, owner)).filter(([, { type }]) => type === "nic"));
  const device = nics.get(nic);
  return device ? nicTarget(state, { owner, name: nic, device }) : missingNic(owner, nic, [...nics.keys()]);
}
