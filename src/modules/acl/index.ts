import { nameProblem } from "../../drivers/index.js";
import { ruleSchema, storedRule, validateAclName, validateRule } from "../../firewall/arguments.js";
import { followRename, keyOfRule, reconcile } from "../../firewall/rules.js";
import { type NewRule, requireWritable } from "../../firewall/support.js";
import { assignmentsOf, describeTargets, targetsUnder } from "../../firewall/targets.js";
import { lintAlone, targetWarnings } from "../../firewall/warnings.js";
import { type AclChange, type AclDetail, untangle, writeAcl } from "../../firewall/write.js";
import { DIRECTIONS } from "../../kinds/acl.js";
import type { Acl, AclRule } from "../../kinds/index.js";
import { common } from "../../resources/declared.js";
import { defineResource } from "../../resources/define.js";
import { tidy } from "../../resources/export/draft.js";
import type { Task } from "../../resources/resource.js";
import { create, remove, update } from "../../state/change.js";
import { TaskError } from "../../support/errors.js";
import type { Findings } from "../../support/findings.js";
import { configMap, type Infer, list, object, text } from "../../support/schema.js";
import type { Known } from "../../support/signature.js";
import type { Direction, Lint } from "../../traffic/index.js";
import { isNamedByItems, requireNamedAcls, requireUnusedAcl } from "./references.js";

const schema = object(
  "A network ACL.",
  {
    name: text("1 to 63 letters, digits and dashes."),
    ingress: list("All the rules for traffic towards an instance. Left alone if omitted.", ruleSchema),
    egress: list("All the rules for traffic away from an instance. Left alone if omitted.", ruleSchema),
    renamed_from: text("Its earlier name. An ACL of that name is renamed, and no new one is created."),
    ...common,
    config: configMap("`user.*` keys. Keys that are not named are left alone; `null` unsets one."),
  },
  ["name"],
);

type Args = Infer<typeof schema>;

/** Keeps the place of a rule that cannot be linted, so that the others keep their numbers. */
const SKIPPED: AclRule = { action: "allow", state: "disabled" };

function validateRules(args: Known<Args>, direction: Direction, findings: Findings): void {
  const seen = new Map<string, number>();
  const rules = Array.from(args[direction] ?? [], (declared, index) => {
    const at = [direction, index];
    if (!declared || !validateRule(declared, direction, findings, at)) return SKIPPED;
    const rule = storedRule(declared);
    const twin = seen.get(keyOfRule(rule));
    if (twin === undefined) seen.set(keyOfRule(rule), index);
    else findings.error(at, `this rule is a duplicate of ${direction}[${twin}]`, "Remove one of them.");
    return twin === undefined ? rule : SKIPPED;
  });
  if (args.state === "absent" || args.name === undefined) return;
  for (const found of lintAlone(args.name, rules, direction)) {
    const [subject] = found.rules;
    findings.warn(subject ? [direction, subject.index] : [direction], found.message, found.fix);
  }
}

function validate(args: Known<Args>, findings: Findings): void {
  for (const key of Object.keys(args.config ?? {}).filter((key) => !key.startsWith("user."))) {
    const fix = /(^|\.)default\./.test(key)
      ? "Default actions belong to a network or NIC: set them with acl_assignment."
      : `Write user.${key}, or remove it.`;
    findings.keyError(["config", key], `an ACL's config takes only user.* keys, not "${key}"`, fix);
  }
  for (const direction of DIRECTIONS) validateRules(args, direction, findings);
}

/** Rules that name the ACL's former name would dangle, so they follow. */
function storedRules(base: Acl, args: Args, direction: Direction): AclRule[] {
  const { [direction]: declared, renamed_from: formerName } = args;
  if (declared) return reconcile(base[direction], declared.map(storedRule));
  return formerName ? followRename(base[direction], formerName, args.name) : base[direction];
}

/** The declared rules that the server has yet to accept. After a rename, that is all of them. */
function newRules(args: Args, before: Acl | undefined, after: Acl): NewRule[] {
  return DIRECTIONS.filter((direction) => args[direction]).flatMap((direction) => {
    const stored = new Set(before?.name === after.name ? before[direction] : []);
    return after[direction].flatMap((rule, index) =>
      stored.has(rule) ? [] : { acl: after.name, direction, index, rule, at: [direction, index] },
    );
  });
}

function reviewChange(after: Acl, { args, before, state, context }: Task<"acl", Args>): { detail: AclDetail } {
  const { name } = after;
  const isRename = before !== undefined && before.name !== name;
  if (isRename) requireUnusedAcl(state, before, "renamed");
  const added = newRules(args, before, after);
  const targets = before ? assignmentsOf(state, before) : [];
  // Once renamed, the former name is gone.
  requireNamedAcls(isRename ? state.without([create("acl", before)]) : state, after, added, context.siblings);
  requireWritable(state, added, targets);
  if (!before) return { detail: { users: [], isAwaited: isNamedByItems(context.siblings, name) } };

  const concerns = ({ rules }: Pick<Lint, "rules">) => rules.some((rule) => rule.acl === name);
  const planned = state.with([update("acl", before, after)]);
  for (const warning of targetWarnings(planned, targetsUnder(state, before), concerns)) context.warn(warning);
  return { detail: { users: describeTargets(targets) } };
}

export const acl = defineResource({
  kind: "acl",
  summary: "A network ACL with its rules.",
  details: [
    "A direction that is given holds exactly those rules. Their order and spelling are not a change: the server " +
      "tries every `drop`, then every `reject`, then every `allow`. Ports and addresses may be text, a number or a list.",
    "An ACL does nothing until `acl_assignment` puts it on a network or NIC. One that is in use cannot be renamed " +
      "or deleted. The items of one loop may name each other in any order.",
  ],
  example: `- acl:
    name: web
    ingress:
      - { action: allow, protocol: tcp, destination_port: [80, 443] }
      - { action: allow, protocol: tcp, destination_port: 22, source: 192.0.2.0/24 }
    egress:
      - { action: allow }`,
  schema,
  // `validate` has a better answer to a stray key than a key table has.
  keys: { what: "an ACL", keys: {}, isOpen: true },
  validateName: validateAclName,
  validate,

  requirePossible({ args: { name }, before, state }) {
    const problem = before?.name === name ? undefined : nameProblem("ACL", name, state.server);
    if (problem) throw new TaskError(problem, { fix: "Start it with a letter.", at: ["name"] });
  },

  stored: (base, { args }) => ({
    ingress: storedRules(base, args, "ingress"),
    egress: storedRules(base, args, "egress"),
  }),
  reviewChange,

  planDeletion(object, { state, context }) {
    requireUnusedAcl(state, object, "deleted", context.siblings);
    return [remove("acl", object)];
  },

  exportArguments(object, standard) {
    const exported = (rules: AclRule[]) =>
      rules.map(({ state, ...rule }) => tidy({ ...rule, state: state === "enabled" ? undefined : state }));
    const fields = standard({ ...object, ingress: [], egress: [] });
    return { ...fields, ingress: exported(object.ingress), egress: exported(object.egress) };
  },

  ordersOwnReferences: true,
  prepare: (changes, { api }) => untangle(changes as AclChange[], api),
  apply: (change, { api }) => writeAcl(change as AclChange, api),
  // Deletes and renames race with the server's search for users; two ACLs in use may rebuild one firewall.
  isIndependent: ({ action, detail }) => (action === "create" || action === "update") && !detail?.users.length,
});
