import { enforceRules } from "../../src/rules/index.js";
import { stateFrom } from "../../src/state/facts.js";
import { Findings } from "../../src/support/findings.js";

/** What a module's `validate` finds in arguments that fit its schema. */
export function findingsOf(module, args) {
  const findings = new Findings();
  module.validate(args, findings);
  return findings.all;
}

/** What probes of a host give where there is none. */
const offline = (_probe, input) => input?.paths;

/** Checks modules one after another against a state, in memory. `facts` is as `lxplay facts` prints it. */
export function planner(
  facts,
  { now = new Date("2027-01-03T04:05:06Z"), learn = offline, claim = () => undefined } = {},
) {
  const state = stateFrom(facts).fork();
  const check = (module, args, siblings = [args]) => {
    const [warnings, rules] = [[], []];
    const context = {
      now,
      plannedAt: now,
      siblings,
      inPlaybook: () => [],
      searchPath: [],
      learn,
      claim,
      enforce: (rule) => rules.push(rule),
      warn: (message) => warnings.push(message),
    };
    const checked = module.check(args, state, context);
    const changes = enforceRules(checked.changes, state, { ...module, rules, warn: context.warn });
    for (const change of changes) state.fold(change);
    return { changes, warnings };
  };
  return { state, check };
}
