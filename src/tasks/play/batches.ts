import { asArray, type Play } from "../../playbook/index.js";
import { InputError, UserError } from "../../support/errors.js";
import { listWords } from "../../support/words.js";
import { evaluate, Scope, Template, TemplateError, toText } from "../../template/index.js";
import { wordsOf } from "../keywords.js";
import type { Setup } from "../setup.js";
import { computed } from "../variables.js";

/** The variables that a play's own keywords see: no host's. */
export function playScope(play: Play, setup: Setup): Scope {
  return new Scope(
    [...play.vars, ...play.fixedVariables, setup.extraVariables, computed({ groups: () => setup.inventory.groups })],
    { tracker: setup.provenance.outside },
  );
}

/** A play's hosts, in its order and within `--limit`. */
export function hostsOf(play: Play, setup: Setup): string[] {
  try {
    const { hosts, unmatched } = setup.inventory.match(wordsOf(play.hosts, playScope(play, setup)));
    if (unmatched.length)
      setup.warnings.add(
        `no host or group matches ${listWords(unmatched, "or")} (${play.location.file}:${play.location.line})`,
      );
    const chosen = hosts.filter((host) => setup.limit?.has(host) ?? true);
    if (play.order?.endsWith("sorted")) chosen.sort();
    return play.order?.startsWith("reverse") ? chosen.reverse() : chosen;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const isMissing = error instanceof TemplateError && error.undefinedName;
    const fix = isMissing ? "Give it with -e: hosts sees only that, groups and the play's variables." : error.fix;
    throw new InputError({ message: error.message, fix, location: error.location ?? play.location });
  }
}

/** Splits hosts as `serial` says; its last size repeats. */
export function batchesOf<T>(play: Play, hosts: T[], setup: Setup): T[][] {
  const sizes = asArray(evaluate(play.serial ?? 0, playScope(play, setup))).map((value) => {
    const [, digits, percent] = /^(-?\d+(?:\.\d+)?)(%?)$/.exec(toText(value)) ?? [];
    if (digits === undefined) {
      const location = play.serial instanceof Template ? play.serial.location : play.location;
      throw new InputError({
        message: `serial cannot be ${toText(value)}`,
        fix: "Use a number, a percentage or a list of them.",
        location,
      });
    }
    return percent ? Math.max(1, Math.floor((Number(digits) / 100) * hosts.length)) : Math.floor(Number(digits));
  });
  const batches: T[][] = [];
  for (let start = 0; start < hosts.length;) {
    const size = sizes[batches.length] ?? sizes.at(-1) ?? 0;
    batches.push(hosts.slice(start, (start += size > 0 ? size : hosts.length)));
  }
  return batches;
}
