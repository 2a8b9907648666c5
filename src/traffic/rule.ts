/** Whole rules: their problems, their identity and what they use. */
import { splitList } from "../support/words.js";
import { parseAddresses } from "./addresses.js";
import { readKeyword, readSubject } from "./fields.js";
import { formatNumbers, parseNumbers } from "./intervals.js";
import {
  familyProblems,
  ICMP_FIELDS,
  PORT_FIELDS,
  type Protocol,
  PROTOCOLS,
  readMatch,
  RULE_PROTOCOLS,
  selectorProblems,
  SIDES,
} from "./match.js";
import type { Direction, Packets, Rule, RuleProblem, Selector } from "./types.js";

export const ACTIONS = ["allow", "reject", "drop", "allow-stateless"] as const;
export const STATES = ["enabled", "disabled", "logged"] as const;

export function stateOf(rule: Rule): string {
  return rule.state?.trim() || "enabled";
}

/** Every problem of a rule that shows without a host. Whether a named ACL or peer exists is not looked at. */
export function checkRule(rule: Rule, direction: Direction): RuleProblem[] {
  const action = readKeyword("action", rule.action?.trim() ?? "", ACTIONS).fault;
  const state = readKeyword("state", stateOf(rule), STATES).fault;
  return [
    ...(action ? [{ field: "action" as const, ...action }] : []),
    ...(state ? [{ field: "state" as const, ...state }] : []),
    ...checkPackets(rule, direction, RULE_PROTOCOLS),
  ];
}

/** The same for packets to be given to `verdict`, whose protocol may also be `other`. */
export function checkPackets(
  packets: Packets,
  direction: Direction,
  protocols: readonly Protocol[] = PROTOCOLS,
): RuleProblem[] {
  const { match, problems } = readMatch(packets, protocols);
  return [...problems, ...selectorProblems(match, direction), ...familyProblems(match)];
}

function subjectKey(item: string): string {
  const { value } = readSubject(item);
  if (!value) return item;
  // A range is not the subnet that it spans: xtables can do only the subnet.
  return "kind" in value ? value.name : `${value.first}${item.includes("-") ? "-" : "/"}${value.last}`;
}

function numbersKey(item: string): string {
  const numbers = parseNumbers(item);
  return numbers ? formatNumbers(numbers) : item;
}

function listKey(text: string | undefined, itemKey: (item: string) => string): string {
  return [...new Set(splitList(text).map(itemKey))].sort().join(",");
}

/** Equal for packet fields that differ only in spaces, in the order of lists or in spelling. */
export function matchKey(packets: Packets): string {
  return JSON.stringify([
    packets.protocol?.trim() ?? "",
    ...SIDES.map((field) => listKey(packets[field], subjectKey)),
    ...[...PORT_FIELDS, ...ICMP_FIELDS].map((field) => listKey(packets[field], numbersKey)),
  ]);
}

/** `matchKey` with action, state and description: rules with one key are not drift. */
export function ruleKey(rule: Rule): string {
  return JSON.stringify([rule.action?.trim() ?? "", stateOf(rule), rule.description?.trim() ?? ""]) + matchKey(rule);
}

export function selectorsOf(packets: Packets): Selector[] {
  return readMatch(packets).match.selectors;
}

/** The `first-last` address ranges, which xtables cannot do. */
export function rangesOf(packets: Packets): { field: Selector["field"]; range: string }[] {
  return SIDES.flatMap((field) =>
    splitList(packets[field])
      .filter((item) => item.includes("-") && parseAddresses(item))
      .map((range) => ({ field, range })),
  );
}
