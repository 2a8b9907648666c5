/** A rule between objects is written once, over the state, and holds whichever of them changes. */
import type { Entry, Kind } from "../kinds/index.js";
import type { Edit } from "../state/change.js";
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

/** The report on an edit that newly breaks the rule. What was wrong before stands in the way of nothing. */
export function checkRule(rule: Rule, edit: Edit, states: States): TaskError | string | undefined {
  if (!rule.reads.includes(edit.kind)) return undefined;
  for (const scope of rule.scopesOf(edit, states)) {
    const violations = rule.violationsIn(states.after, scope);
    const old = new Set(violations.length ? rule.violationsIn(states.before, scope).map(({ id }) => id) : []);
    const [first, ...others] = violations.filter(({ id }) => !old.has(id));
    if (first) return rule.report([first, ...others], edit, states);
  }
  return undefined;
}
