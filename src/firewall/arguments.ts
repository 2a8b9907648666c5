/** How playbooks write ACL names, rules and packets, and what can be checked of them without a host. */
import { itemsInList } from "../kinds/decode.js";
import type { AclRule } from "../kinds/index.js";
import type { Findings } from "../support/findings.js";
import type { Path } from "../support/json.js";
import { memoise } from "../support/memo.js";
import { choice, type Infer, object, text, texts } from "../support/schema.js";
import type { Known } from "../support/signature.js";
import { ACTIONS, checkRule, type Direction, RULE_FIELDS, type RuleProblem, STATES } from "../traffic/index.js";

const SUBJECTS = "Addresses, subnets, `first-last` ranges or an address set as `$NAME`; any if omitted.";
const SELECTORS = "on OVN also an ACL's name, `@internal`, `@external` or `@NETWORK/PEER`";

export const packetFields = {
  protocol: text("`tcp`, `udp`, `icmp4` or `icmp6`; any if omitted."),
  source: texts(`${SUBJECTS} For ingress, ${SELECTORS}.`),
  destination: texts(`${SUBJECTS} For egress, ${SELECTORS}.`),
  source_port: texts("Ports or `low-high` ranges, for tcp and udp; any if omitted."),
  destination_port: texts("Ports or `low-high` ranges, for tcp and udp; any if omitted."),
  icmp_type: text("0 to 255, for icmp4 and icmp6; any if omitted."),
  icmp_code: text("0 to 255, for icmp4 and icmp6; any if omitted."),
};

export const ruleSchema = object(
  "A rule, as `lxc network acl show` prints it.",
  {
    action: choice("What happens to a matching packet. `allow-stateless` needs Incus and OVN.", [...ACTIONS]),
    state: choice("A `logged` rule still enforces; a `disabled` one is skipped.", [...STATES], { default: "enabled" }),
    ...packetFields,
    description: text("Free text."),
  },
  ["action"],
);

export type DeclaredRule = Infer<typeof ruleSchema>;
type DeclaredFields = { [field in keyof DeclaredRule]?: string | (string | undefined)[] };

/** Fields as the server stores them: lists joined, spaces trimmed and empty fields left out. */
export function storedFields(declared: DeclaredFields): AclRule {
  const fields: AclRule = {};
  for (const field of RULE_FIELDS) {
    const given = declared[field];
    if (given === undefined) continue;
    const joined = Array.isArray(given) ? given.join(",") : given;
    const value = (field === "description" ? joined : joined.replace(/\s*,\s*/g, ",")).trim();
    if (value) fields[field] = value;
  }
  return fields;
}

export function storedRule(declared: Known<DeclaredRule>): AclRule {
  const rule = storedFields(declared);
  rule.state ??= "enabled";
  return rule;
}

/** Reports what `check` finds in the known fields. Gives true if all of them are known and valid. */
export function validateFields(
  declared: DeclaredFields,
  check: (fields: AclRule) => RuleProblem[],
  findings: Findings,
  at: Path,
): boolean {
  const unknown = findings.isKnown(at) ? [] : RULE_FIELDS.filter((field) => !findings.isKnown([...at, field]));
  const fields = storedFields(declared);
  for (const field of unknown) delete fields[field];
  // With a protocol that is none of the real ones, ports and ICMP fields are neither demanded nor refused.
  if (unknown.includes("protocol")) fields.protocol = "unknown";
  const problems = [...check(fields), ...emptyLists(declared)].filter(({ field }) => !unknown.includes(field));
  for (const { field, message, fix } of problems) findings.error([...at, field], message, fix);
  return problems.length === 0 && findings.isKnown(at);
}

/** A list that a variable left empty would be stored as "any": the opposite of what it says. */
function emptyLists(declared: DeclaredFields): RuleProblem[] {
  return RULE_FIELDS.filter((field) => {
    const given = declared[field];
    return Array.isArray(given) && given.length < 2 && !given[0]?.trim();
  }).map((field) => ({
    field,
    message: `${field} is an empty list, which the server would read as any`,
    fix: `Leave ${field} out to match everything, or leave the rule out to match nothing.`,
  }));
}

const problemsOf = memoise(checkRule);

export function validateRule(rule: Known<DeclaredRule>, direction: Direction, findings: Findings, at: Path): boolean {
  return validateFields(rule, (fields) => problemsOf(fields, direction), findings, at);
}

const NAME = /^(?!\d+$)[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/i;

/** ACLs, peerings and address sets are named like hosts. */
export function validateHostLikeName(noun: string, name: string | undefined, findings: Findings, at: Path): void {
  if (name === undefined || NAME.test(name)) return;
  const mended = name.replace(/[^a-z\d]+/gi, "-").replace(/^-|-$/g, "");
  const form = "Use 1 to 63 letters, digits and dashes, with no dash at either end, and not digits alone";
  findings.error(at, `"${name}" is not a valid ${noun} name`, NAME.test(mended) ? `${form}: "${mended}".` : `${form}.`);
}

export const validateAclName = (name: string | undefined, findings: Findings, at: Path) =>
  validateHostLikeName("ACL", name, findings, at);

type Names = string | (string | undefined)[] | undefined;

/** ACL names, given as a list or with commas. */
export function namesIn(given: Names): string[] {
  return [...new Set([given].flat().flatMap(itemsInList))];
}

export function validateAclNames(given: Names, findings: Findings, at: Path): void {
  [given].flat().forEach((item, index) => {
    for (const name of itemsInList(item)) validateAclName(name, findings, Array.isArray(given) ? [...at, index] : at);
  });
}
