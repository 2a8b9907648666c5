import { revise } from "../daemon/write.js";
import { ruleSchema, storedRule, validateAclName, validateRule } from "../firewall/arguments.js";
import { effectOf, keyOfRule } from "../firewall/rules.js";
import { requireAcl, requireWritable } from "../firewall/support.js";
import { assignmentsOf, describeTargets, targetsUnder } from "../firewall/targets.js";
import { lintAlone, targetWarnings } from "../firewall/warnings.js";
import { type AclDetail, mindingUsers } from "../firewall/write.js";
import { DIRECTIONS } from "../kinds/acl.js";
import { asConfig, asList } from "../kinds/decode.js";
import type { Acl, AclRule } from "../kinds/index.js";
import { common, projectNeeds, resolveProject } from "../resources/declared.js";
import { type Context, defineModule } from "../resources/module.js";
import { update } from "../state/change.js";
import { need, type State } from "../state/state.js";
import { describeProblem } from "../support/errors.js";
import type { Findings } from "../support/findings.js";
import { type Json, type JsonObject, sameJson } from "../support/json.js";
import { choice, type Infer, object, text } from "../support/schema.js";
import type { Known } from "../support/signature.js";
import { describeRule, describeRuleRef, type Direction, type Lint } from "../traffic/index.js";
import { requireNamedAcls } from "./acl/references.js";

const schema = object(
  "One rule of an ACL.",
  {
    acl: text("The ACL, which must exist."),
    direction: choice("`ingress` is towards an instance, `egress` away from it.", DIRECTIONS),
    rule: ruleSchema,
    project: common.project,
    state: common.state,
  },
  ["acl", "direction", "rule"],
);

type Args = Infer<typeof schema>;

/** `added` takes the place of the first of `removed`, or else goes last. */
interface RuleEdit {
  removed: AclRule[];
  added: AclRule[];
}

interface Detail extends RuleEdit, AclDetail {
  direction: Direction;
}

function validate({ acl, direction, rule, state }: Known<Args>, findings: Findings): void {
  validateAclName(acl, findings, ["acl"]);
  if (!direction || !rule || !validateRule(rule, direction, findings, ["rule"]) || state === "absent") return;
  const alone = { acl: acl ?? "", index: 0, rule: storedRule(rule) };
  for (const { message, fix } of lintAlone(alone.acl, [alone.rule], direction)) {
    // Its place in the list is not known without the host.
    const subject = `"${describeRule(alone.rule)}"${acl ? ` of ACL ${acl}` : ""}`;
    const warning = message.replace(describeRuleRef(alone, direction), () => subject);
    findings.warn(["rule"], warning, fix);
  }
}

/** The rules that do the same to the same packets, whatever their state and description. */
function twinsOf(rule: AclRule, rules: AclRule[]): AclRule[] {
  const effect = effectOf(rule);
  return rules.filter((other) => effectOf(other) === effect);
}

function isDescribedAs(rule: AclRule, description: string | undefined): boolean {
  return description === undefined || (rule.description ?? "") === description.trim();
}

function toBePresent({ rule: declared }: Args, rules: AclRule[]): RuleEdit {
  const wanted = storedRule(declared);
  const twins = twinsOf(wanted, rules);
  const described = twins.filter((twin) => isDescribedAs(twin, declared.description));
  if (described.some(({ state }) => state === wanted.state)) return { removed: [], added: [] };
  const [replaced] = [...described, ...twins];
  if (!replaced) return { removed: [], added: [wanted] };
  return { removed: [replaced], added: [storedRule({ description: replaced.description, ...declared })] };
}

function toBeAbsent({ acl, direction, rule: declared }: Args, rules: AclRule[], context: Context<Args>): RuleEdit {
  const twins = twinsOf(storedRule(declared), rules);
  const removed = twins.filter(
    (twin) => isDescribedAs(twin, declared.description) && (declared.state ?? twin.state) === twin.state,
  );
  for (const rule of twins.filter((twin) => !removed.includes(twin))) {
    const subject = describeRuleRef({ acl, index: rules.indexOf(rule), rule }, direction);
    context.warn(`${subject} stays, as its state or description is not the one given`);
  }
  return { removed, added: [] };
}

function edited(rules: AclRule[], { removed, added }: RuleEdit): AclRule[] {
  const going = new Set([...removed, ...added].map(keyOfRule));
  const isGoing = (rule: AclRule) => going.has(keyOfRule(rule));
  const place = rules.findIndex(isGoing);
  return rules.filter((rule) => !isGoing(rule)).toSpliced(place < 0 ? rules.length : place, 0, ...added);
}

/** Lints that involve the task's rules. A loop's last item for the list speaks for all, as each lint reads it whole. */
function warnOfRules(args: Args, acl: Acl, state: State, context: Context<Args>, isChanged: boolean): void {
  const { direction } = args;
  const isForList = (item: Args) =>
    item.acl === args.acl && item.direction === direction && item.project === args.project;
  if (!sameJson(context.siblings.findLast(isForList), args)) return;
  const items = context.siblings.filter((item) => isForList(item) && item.state !== "absent");
  const effects = new Set(items.map(({ rule }) => effectOf(storedRule(rule))));
  const concerns = ({ rules }: Pick<Lint, "rules">) =>
    rules.some((ref) => ref.acl === acl.name && effects.has(effectOf(ref.rule)));
  // `validate` has told of those that need no second rule.
  const alone = lintAlone(acl.name, acl[direction], direction).filter((found) => found.rules.length > 1);
  const targets = isChanged ? targetsUnder(state, acl) : [];
  const together = targetWarnings(state, targets, (found, its) => its === direction && concerns(found));
  for (const warning of [...alone.filter(concerns).map(describeProblem), ...together]) context.warn(warning);
}

const rulesIn = (value: Json | undefined) => asList(value).map(asConfig);
const keysIn = (value: Json | undefined) => new Set(rulesIn(value).map(keyOfRule));

export const aclRule = defineModule<Args, Detail>({
  name: "acl_rule",
  summary: "One rule of an ACL that others manage too.",
  details: [
    "A rule is known by its action and the packets that it matches. If the ACL has such a rule, its `state` and " +
      "`description` are brought in line; otherwise the rule is added. `state: absent` removes every such rule, or " +
      "only those with the `state` and `description` that `rule` gives.",
    "The other rules are left alone, even if someone edits them during the run. Do not also give this direction " +
      "in an `acl` task: that would remove the rule again.",
  ],
  example: `- acl_rule:
    acl: base
    direction: ingress
    rule: { action: allow, protocol: tcp, destination_port: 9100, source: 192.0.2.7, description: metrics }`,
  schema,
  validate,
  needs: ({ project = "default" }) => [...projectNeeds(project), need("acl", { project })],

  check(args, state, context) {
    const { acl: name, direction } = args;
    const isAbsent = args.state === "absent";
    const project = resolveProject(args, "acl", state, context);
    if (project === undefined || (isAbsent && !state.get("acl", { project, name }))) return { changes: [] };
    const before = requireAcl(state, project, name, ["acl"]);
    const edit = (isAbsent ? toBeAbsent : toBePresent)(args, before[direction], context);
    if (edit.added.length + edit.removed.length === 0) {
      warnOfRules(args, before, state, context, false);
      return { changes: [] };
    }

    const after = { ...before, [direction]: edited(before[direction], edit) };
    const indexOf = (rule: AclRule) => after[direction].indexOf(rule);
    const added = edit.added.map((rule) => ({ acl: name, direction, index: indexOf(rule), rule, at: ["rule"] }));
    const targets = assignmentsOf(state, before);
    requireNamedAcls(state, after, added);
    requireWritable(state, added, targets);
    const change = { ...update("acl", before, after), detail: { ...edit, direction, users: describeTargets(targets) } };
    warnOfRules(args, after, state.with([change]), context, true);
    return { changes: [change] };
  },

  diff({ after, detail }) {
    const shown = (rules?: AclRule[]) => (after && detail ? { name: after.name, [detail.direction]: rules } : null);
    return { before: shown(detail?.removed), after: shown(detail?.added) };
  },

  async apply(change, { api }) {
    const { id, detail } = change;
    if (!detail) return;
    const merged = (acl: JsonObject) => ({
      ...acl,
      [detail.direction]: edited(rulesIn(acl[detail.direction]), detail),
    });
    await mindingUsers(change, revise(api, id, merged));
  },

  accepts(delta, actual) {
    const [before, after, now] = [keysIn(delta.before), keysIn(delta.after), keysIn(actual)];
    const touched = [...before, ...after].filter((key) => before.has(key) !== after.has(key));
    return touched.every((key) => now.has(key) === after.has(key));
  },
});
