import { nameProblem } from "../../drivers/index.js";
import { create, remove, update } from "../../state/change.js";
import type { Acl, AclRule } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { need, type State } from "../../state/state.js";
import { TaskError } from "../../support/errors.js";
import type { Findings } from "../../support/findings.js";
import { sameJson } from "../../support/json.js";
import { configMap, type Infer, list, object, text } from "../../support/schema.js";
import type { Known } from "../../support/signature.js";
import type { Direction, Lint } from "../../traffic/index.js";
import { DIRECTIONS, ruleSchema, storedRule, validateAclName, validateRule } from "../../firewall/arguments.js";
import { isNamedByItems, requireNamedAcls, requireUnused } from "./references.js";
import { followRename, keyOfRule, reconcile } from "../../firewall/rules.js";
import { type NewRule, requireWritable } from "../../firewall/support.js";
import { assignmentsOf, targetsUnder } from "../../firewall/targets.js";
import { describeTargets } from "../../firewall/users.js";
import { lintAlone, stateAfter, targetWarnings } from "../../firewall/warnings.js";
import { type AclChange, type AclDetail, untangle, writeAcl } from "../../firewall/write.js";
import { type Context, defineModule } from "../../resources/module.js";
import { common, mergeConfig, projectNeeds, resolveProject } from "../../resources/declared.js";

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
  for (const {
    message,
    fix,
    rules: [subject],
  } of lintAlone(args.name, rules, direction)) {
    findings.warn(subject ? [direction, subject.index] : [direction], message, fix);
  }
}

function validate(args: Known<Args>, findings: Findings): void {
  validateAclName(args.name, findings, ["name"]);
  validateAclName(args.renamed_from || undefined, findings, ["renamed_from"]);
  if (args.renamed_from && args.renamed_from === args.name) {
    findings.error(["renamed_from"], "renamed_from is the same as name", "Give the former name, or remove it.");
  } else if (args.renamed_from && args.state === "absent") {
    findings.keyError(
      ["renamed_from"],
      "renamed_from cannot be used with state: absent",
      "Delete each name by itself.",
    );
  }
  for (const key of Object.keys(args.config ?? {}).filter((key) => !key.startsWith("user."))) {
    const fix = /(^|\.)default\./.test(key)
      ? "Default actions belong to a network or NIC: set them with acl_assignment."
      : `Write user.${key}, or remove it.`;
    findings.keyError(["config", key], `an ACL's config takes only user.* keys, not "${key}"`, fix);
  }
  for (const direction of DIRECTIONS) validateRules(args, direction, findings);
}

/** What the task declares, laid over what there is. Rules that name its former name would dangle, so they follow. */
function declare(args: Args, base: Acl): Acl {
  const rules = (direction: Direction): AclRule[] => {
    const { [direction]: declared, renamed_from: formerName } = args;
    if (declared) return reconcile(base[direction], declared.map(storedRule));
    return formerName ? followRename(base[direction], formerName, args.name) : base[direction];
  };
  return {
    ...base,
    name: args.name,
    description: args.description ?? base.description,
    config: mergeConfig(base.config, args.config),
    ingress: rules("ingress"),
    egress: rules("egress"),
  };
}

/** The declared rules that the server has yet to accept. After a rename, that is all of them. */
function newRules(args: Args, before: Acl | undefined, after: Acl): NewRule[] {
  return DIRECTIONS.filter((direction) => args[direction]).flatMap((direction) => {
    const stored = new Set(before?.name === after.name ? before[direction] : []);
    const rules = after[direction].map((rule, index) => ({ direction, index, rule, at: [direction, index] }));
    return rules.filter(({ rule }) => !stored.has(rule));
  });
}

function requireCreatable(state: State, name: string): void {
  if (!state.supports("network_acl")) {
    throw new TaskError("this server has no network ACLs", { fix: "Use LXD 5.0 or later, or Incus." });
  }
  const problem = nameProblem("ACL", name, state.server);
  if (problem) throw new TaskError(problem, { fix: "Start it with a letter.", at: ["name"] });
}

function converge(args: Args, project: string, state: State, context: Context<Args>): AclChange[] {
  const { name, renamed_from: formerName } = args;
  const current = state.get("acl", { project, name });
  const former = formerName ? state.get("acl", { project, name: formerName }) : undefined;
  if (current && former) {
    throw new TaskError(`ACL ${former.name} cannot be renamed: there is an ACL ${name} already`, {
      fix: "Delete the one that is not needed, or remove renamed_from.",
      at: ["renamed_from"],
    });
  }
  const before = current ?? former;
  const base = before ?? { project, name, description: "", config: {}, ingress: [], egress: [] };
  const after = declare(args, base);
  if (sameJson(before, after)) return [];

  const isRename = before !== undefined && before.name !== name;
  if (!before || isRename) requireCreatable(state, name);
  if (isRename) requireUnused(state, before, "renamed", ["renamed_from"]);
  const added = newRules(args, before, after);
  const targets = before ? assignmentsOf(state, before) : [];
  // Once renamed, the former name is gone.
  requireNamedAcls(isRename ? state.without([create("acl", before)]) : state, after, added, context.siblings);
  requireWritable(state, name, added, targets);

  const users = describeTargets(targets);
  if (!before)
    return [{ ...create("acl", after), detail: { users, isAwaited: isNamedByItems(context.siblings, name) } }];
  const change: AclChange = {
    ...update("acl", before, after),
    action: isRename ? "rename" : "update",
    detail: { users },
  };
  const concerns = ({ rules }: Lint) => rules.some((rule) => rule.acl === name);
  for (const warning of targetWarnings(stateAfter(state, change), targetsUnder(state, before), concerns))
    context.warn(warning);
  return [change];
}

function retire(args: Args, project: string, state: State, context: Context<Args>): AclChange[] {
  const current = state.get("acl", { project, name: args.name });
  if (!current) return [];
  requireUnused(state, current, "deleted", ["name"], context.siblings);
  return [remove("acl", current)];
}

export const acl = defineModule<Args, AclDetail>({
  name: "acl",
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
  validate,
  needs: ({ project = "default" }) => [...projectNeeds(project), need("acl", { project })],

  check(args, state, context) {
    const project = resolveProject(args, "acl", state, context);
    if (project === undefined) return { changes: [] };
    const changes = (args.state === "absent" ? retire : converge)(args, project, state, context);
    return { changes, declaredId: idOf("acl", { project, name: args.name }) };
  },

  prepare: (changes, { api }) => untangle(changes as AclChange[], api),
  apply: (change, { api }) => writeAcl(change as AclChange, api),
  // Deletes and renames race with the server's search for users; two ACLs in use may rebuild one firewall.
  isIndependent: ({ action, detail }) => (action === "create" || action === "update") && !detail?.users.length,
});
