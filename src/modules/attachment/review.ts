/** The checks that an attachment shares with any other change of an instance or a profile. */
import { checkDevices } from "../../instances/devices.js";
import { checkDiskOptions } from "../../instances/disks.js";
import { deviceKeys } from "../../instances/key-tables.js";
import { reachOf } from "../../instances/origins.js";
import { checkStart } from "../../instances/start.js";
import type { Attachment } from "../../instances/volumes.js";
import type { Instance } from "../../kinds/index.js";
import { updatedConfig } from "../../resources/config/merge.js";
import { valuesOf } from "../../resources/config/validate.js";
import type { Context } from "../../resources/module.js";
import { admission } from "../../rules/projects/admission.js";
import { checkRule, type States } from "../../rules/rule.js";
import type { Change } from "../../state/change.js";
import type { Owner } from "../../state/queries.js";
import { usersOf } from "../../state/references.js";
import type { State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";
import type { Args } from "./arguments.js";

/** Those checks point into `devices`, which this module does not have. */
function pointingAtArguments<T>(otherwise: Path, check: () => T): T {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof TaskError)) throw error;
    const [field, , option] = error.at ?? [];
    const own = { source: ["volume"], path: ["path"], pool: ["pool"] }[String(option)] ?? ["options", String(option)];
    throw new TaskError(error.message, {
      fix: error.fix,
      at: field === "devices" && option && otherwise[0] === "volume" ? own : otherwise,
    });
  }
}

function requireAdmitted(change: Change, states: States): void {
  const refusal = checkRule(admission, change, states);
  if (refusal instanceof TaskError) throw refusal;
}

/** An offline host without a flavour is taken to have every option. */
export function requireKnownOptions({ options }: Args, name: string, state: State, context: Context<Args>): void {
  const keyTable = { ...deviceKeys({ type: "disk" }), isOpen: state.server.flavour === "offline" };
  updatedConfig(
    { kind: "device", name, at: ["options"], keyTable, server: state.server, context, wayOut: "" },
    {},
    valuesOf(options),
  );
}

export function reviewAttaching(change: Change, attachment: Attachment, context: Context<Args>): void {
  const { owner, name, state, earlier } = attachment;
  const states = { before: earlier, after: state };
  pointingAtArguments(["volume"], () => {
    checkDiskOptions(attachment);
    requireAdmitted(change, states);
    for (const after of reachOf(state, owner, name).reached)
      checkStart({ before: earlier.get("instance", after), after }, states, context);
  });
}

/** A device of a profile may take the place of the one that goes. Gives notes for the plan. */
export function reviewDetaching(change: Change, owner: Owner, state: State, context: Context<Args>): string[] {
  const states = { before: state, after: state.with([change]) };
  const instances =
    owner.kind === "instance"
      ? [owner.object]
      : usersOf(states.after, "profile", owner.object, ["instance"]).map(({ user }) => user.object as Instance);
  const notesOn = (after: Instance) => {
    const before = state.get("instance", after) ?? after;
    checkStart({ before, after }, states, context);
    return checkDevices({ kind: "instance", object: before }, { kind: "instance", object: after }, states, context);
  };
  return pointingAtArguments(["state"], () => {
    requireAdmitted(change, states);
    return [...new Set(instances.flatMap(notesOn))];
  });
}
