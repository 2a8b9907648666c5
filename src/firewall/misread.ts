/** Rules that a server takes, and then gives to a bridge's firewall with another meaning. */
import type { Acl } from "../kinds/index.js";
import type { State } from "../state/state.js";
import { parseList } from "../traffic/fields.js";
import { FAMILIES, familyOf } from "../traffic/addresses.js";
import { describeRuleRef, type Direction, type Lint, type Rule } from "../traffic/index.js";
import { ICMP_FIELDS, PORT_FIELDS, SIDES } from "../traffic/match.js";
import { isActive } from "./rules.js";
import { type AclTarget, filterKindOf, ownAcls } from "./targets.js";

type Misreading = Omit<Lint, "kind">;

/** What the rule does instead, and the fix. */
type Reader = (rule: Rule) => [string, string] | undefined;

function misreadings(acls: Acl[], direction: Direction, read: Reader): Misreading[] {
  return acls.flatMap((acl) =>
    acl[direction].flatMap((rule, index) => {
      const [effect, fix] = (isActive(rule) && read(rule)) || [];
      const ref = { acl: acl.name, index, rule };
      return effect && fix ? { message: `rule ${describeRuleRef(ref, direction)} ${effect}`, fix, rules: [ref] } : [];
    }),
  );
}

const octalNumber: Reader = (rule) => {
  const fields = [...PORT_FIELDS, ...ICMP_FIELDS, ...SIDES];
  const numbers = fields.flatMap(
    (field) => (/_/.test(field) ? /(?<!\d)0[0-7]+(?!\d)/ : /(?<=\/)0[0-7]+(?!\d)/).exec(rule[field] ?? "") ?? [],
  );
  const number = numbers.find((text) => parseInt(text, 8) !== Number(text));
  return number
    ? [`has ${number}, which a bridge reads as ${parseInt(number, 8)}`, "Write it without the leading zero."]
    : undefined;
};

const codeWithoutType: Reader = ({ icmp_code: code, icmp_type: type }) =>
  code && !type
    ? ["matches every code, since a bridge ignores icmp_code without icmp_type", "Add icmp_type."]
    : undefined;

/** For a family of which one side has no address, the server drops that side if the other names a set. */
const setBesideOneFamily: Reader = (rule) => {
  const [side, another] = SIDES.filter((own) => rule[own] && !rule[own].includes("$"));
  if (!side || another || !SIDES.some((own) => rule[own]?.includes("$")) || rule.protocol?.startsWith("icmp"))
    return undefined;
  const lacking = FAMILIES.find((family) => !parseList(rule[side]).some(({ first }) => familyOf(first) === family));
  if (!lacking || rule.action !== "allow") return undefined;
  const effect = `names an address set, so on a bridged NIC Incus 7.4 opens it to every IPv${lacking} ${side}`;
  return [effect, `Put the ${side} in an address set too.`];
};

/** ACLs that stand alone, with no `target`, may yet get to a bridged NIC. */
export function widenedRules(acls: Acl[], target: AclTarget | undefined, direction: Direction): Misreading[] {
  return !target || filterKindOf(target) === "nic" ? misreadings(acls, direction, setBesideOneFamily) : [];
}

export function misreadRules(state: State, target: AclTarget, direction: Direction): Misreading[] {
  if (filterKindOf(target) === "ovn") return [];
  const acls = ownAcls(state, target);
  const onBridges = misreadings(acls, direction, (rule) => octalNumber(rule) ?? codeWithoutType(rule));
  return [...onBridges, ...widenedRules(acls, target, direction)];
}
