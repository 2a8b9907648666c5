/** A rule between objects is written once, over the state, and holds whichever of them changes. */
import type { Entry, Kind } from "../kinds/index.js";
import type { Change, Edit } from "../state/change.js";
import type { State } from "../state/state.js";
import type { TaskError } from "../support/errors.js";
import type { Path } from "../support/json.js";

export interface States {
  before: State;
  after: State;
}

/** One key of one object, such as `["config", "ipv4.dhcp"]` of a network. */
export type Setting = Entry & { at: Path };

export interface Violation {
  /** One that has the same `id` in two states is the same one. */
  id: string;
  /** The settings that are at odds. The report of a rule that is `checkedAtEnd` says where the playbook gives each. */
  settings?: Setting[];
}

export interface Rule<Scope = unknown, Found extends Violation = Violation> {
  /** The kinds that it reads. Only a change to one of them runs it. */
  reads: readonly Kind[];
  /** The things, such as projects, on which the edit may change its verdict. It reads as few lists as it can. */
  scopesOf(edit: Edit, states: States): Scope[];
  violationsIn(state: State, scope: Scope): Found[];
  /** The refusal, in the terms of the side that changed. Text is a warning, for what the server accepts without harm. */
  report(violations: [Found, ...Found[]], edit: Edit, states: States): TaskError | string;
  /** The server accepts the change, so a later task may still mend it. Only what is left at the end of the run is reported. */
  checkedAtEnd?: true;
}

export const defineRule = <Scope, Found extends Violation>(rule: Rule<Scope, Found>): Rule => rule;

/** What an edit newly breaks of a rule, in one scope. */
export interface Breach<E extends Edit = Change> {
  rule: Rule;
  scope: unknown;
  edit: E;
  violations: [Violation, ...Violation[]];
}

const idsIn = (state: State, { rule, scope }: Pick<Breach, "rule" | "scope">) =>
  new Set(rule.violationsIn(state, scope).map(({ id }) => id));

/** What was wrong before stands in the way of nothing. */
export function breachesOf<E extends Edit>(rule: Rule, edit: E, states: States): Breach<E>[] {
  if (!rule.reads.includes(edit.kind)) return [];
  return rule.scopesOf(edit, states).flatMap((scope): Breach<E>[] => {
    const violations = rule.violationsIn(states.after, scope);
    const old = violations.length ? idsIn(states.before, { rule, scope }) : new Set();
    const [first, ...others] = violations.filter(({ id }) => !old.has(id));
    return first ? [{ rule, scope, edit, violations: [first, ...others] }] : [];
  });
}

/** The part of a breach that the whole run leaves behind, as it is at the end. */
export function remainderOf(breach: Breach, run: States): Breach | undefined {
  const own = new Set(breach.violations.map(({ id }) => id));
  const left = breach.rule.violationsIn(run.after, breach.scope).filter(({ id }) => own.has(id));
  const old = left.length ? idsIn(run.before, breach) : new Set();
  const [first, ...others] = left.filter(({ id }) => !old.has(id));
  return first && { ...breach, violations: [first, ...others] };
}

/** The report on an edit that newly breaks the rule. */
export function checkRule(rule: Rule, edit: Edit, states: States): TaskError | string | undefined {
  const [breach] = breachesOf(rule, edit, states);
  return breach && rule.report(breach.violations, edit, states);
}
