import { common } from "../../resources/declared.js";
import { inPool } from "../../resources/storage/find.js";
import { checkExpiry, checkName, parseLength } from "../../snapshots/index.js";
import { attempt, UserError } from "../../support/errors.js";
import type { Findings } from "../../support/findings.js";
import { choice, flag, type Infer, integer, object, text } from "../../support/schema.js";
import type { Known } from "../../support/signature.js";

export const NEVER = "never";

export const schema = object("A snapshot of a custom volume or of an instance.", {
  pool: inPool.pool,
  volume: text("The custom volume."),
  instance: text("The instance, in place of `pool` and `volume`."),
  name: text("The snapshot. It is taken if there is none of this name."),
  max_age: text("In place of `name`: take one unless lxplay took one within this time, such as `12H` or `1d`."),
  expiry: text(
    "How long after it was taken the server deletes it, or `never`. If omitted, a new one gets its volume's or instance's.",
  ),
  keep: integer("Delete all but this many of the snapshots that lxplay took, oldest first.", { minimum: 1 }),
  description: text("Free text, for a volume's snapshot. Left alone if omitted."),
  state: choice(
    "`restored` rolls the volume or the instance back to the snapshot, once.",
    ["present", "absent", "restored"],
    {
      default: "present",
    },
  ),
  force: flag("With `state: restored`: restore even if that was done before.", { default: false }),
  project: common.project,
  target: inPool.target,
});

export type Args = Infer<typeof schema>;

export function validate(args: Known<Args>, findings: Findings): void {
  const { state = "present" } = args;
  validateParent(args, findings);
  if (findings.isKnown(["state"])) {
    if (state === "present") validateTaking(args, findings);
    else validateExisting(args, state, findings);
    if (args.force && state !== "restored") {
      findings.keyError(["force"], "force is only for state: restored", "Remove it.");
    }
  }
  if (args.max_age !== undefined) validateLength("max_age", args.max_age, findings);
  if (args.expiry !== undefined && args.expiry !== NEVER) validateLength("expiry", args.expiry, findings);
}

/** Why an argument means nothing for an instance. */
const ONLY_FOR_VOLUMES = {
  pool: "An instance's snapshot is kept with its root disk.",
  volume: "An instance's snapshot leaves out its volumes: give each a task of its own.",
  target: "An instance is found on whichever member it is.",
  description: "The server cannot give an instance's snapshot one.",
};

function validateParent(args: Known<Args>, findings: Findings): void {
  const lacks = (field: keyof Args) => args[field] === undefined && findings.isKnown([field]);
  if (args.instance !== undefined) {
    for (const [field, reason] of Object.entries(ONLY_FOR_VOLUMES)) {
      if (field in args) findings.keyError([field], `${field} cannot be used with instance`, `Remove it. ${reason}`);
    }
  }
  if (!lacks("instance")) return;
  for (const field of (["pool", "volume"] as const).filter(lacks)) {
    findings.error([field], `snapshot needs "${field}"`, "Give pool and volume, or else instance.");
  }
}

function validateTaking(args: Known<Args>, findings: Findings): void {
  const lacks = (field: keyof Args) => args[field] === undefined && findings.isKnown([field]);
  if (args.name !== undefined && args.max_age !== undefined) {
    const fix = "Use name for one particular snapshot, or max_age for a fresh one named by snapshots.pattern.";
    findings.keyError(["max_age"], "name and max_age exclude each other", fix);
  }
  if (lacks("name") && lacks("max_age") && !(!lacks("keep") && lacks("expiry") && lacks("description"))) {
    findings.error([], "a snapshot needs a name or a max_age", "Add one of them. To prune only, give keep alone.");
  }
  const remark = args.name === undefined ? undefined : checkName(args.name);
  if (remark) findings.all.push({ ...remark, at: ["name"] });
}

function validateExisting(args: Known<Args>, state: string, findings: Findings): void {
  if (!args.name && findings.isKnown(["name"])) {
    findings.error(["state"], `state: ${state} needs the name of a snapshot`, "Add name.");
  }
  for (const field of ["max_age", "keep", "expiry", "description"] as const) {
    if (args[field] === undefined) continue;
    findings.keyError([field], `${field} cannot be used with state: ${state}`, "Remove it.");
  }
}

function validateLength(field: "max_age" | "expiry", written: string, findings: Findings): void {
  const length = attempt(() => parseLength(written));
  if (length instanceof UserError) findings.error([field], length.message, length.fix);
  else if (field === "expiry") {
    for (const { message } of checkExpiry(length)) findings.error([field], message, `To keep it, write ${NEVER}.`);
  }
}
