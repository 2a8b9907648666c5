/** What a policy does with a set of packets, and why. */
import { listWords } from "../support/words.js";
import { Budget, finishes } from "./budget.js";
import { describeDecider } from "./describe.js";
import { NONE, type Diagram } from "./diagram.js";
import { pickExample, preferences } from "./example.js";
import { hullOf, mayOverlap, type Hull } from "./hull.js";
import { PROTOCOLS, readMatch, SIDES, type Match } from "./match.js";
import { Space } from "./space.js";
import { NetworkContext } from "./network-context.js";
import { hangsOn } from "./symbolic.js";
import { divide, matchesOf, rank, type TierEntry, type Tier } from "./tiers.js";
import type { Action, Direction, Packets, Policy, Verdict } from "./types.js";

/** A question with addresses or one selector on each side, as the addresses behind a selector are not known. */
function questionsOf(asked: Match): Match[] {
  return SIDES.reduce(
    (questions, side) => {
      const selectors = asked.selectors.filter(({ field }) => field === side);
      if (selectors.length === 0) return questions;
      return questions.flatMap((question) => [
        question,
        ...selectors.map((selector) => ({ ...question, [side]: [], selectors: [...question.selectors, selector] })),
      ]);
    },
    [{ ...asked, selectors: [] }] as Match[],
  );
}

/** The entries that decide some of `set`, in the order of the lists; one that matches all of it comes first. */
function decidersOf(space: Space, set: Diagram, hull: Hull, tiers: readonly Tier[]): [Action, TierEntry][] {
  const deciders: [Action, TierEntry][] = [];
  let left = set;
  for (const { action, entries } of tiers) {
    for (const entry of entries.filter((each) => mayOverlap(each.hull, hull))) {
      const matched = space.setOf(entry.match);
      const rest = space.sets.minus(left, matched);
      if (rest === left) continue;
      if (entry.decider.kind === "rule" && space.sets.includes(matched, set)) deciders.unshift([action, entry]);
      else deciders.push([action, entry]);
      if (rest === NONE) return deciders;
      left = rest;
    }
  }
  return deciders;
}

function explainDoubt(question: Match, deciders: readonly [Action, TierEntry][], direction: Direction): string {
  const selectors = [question, ...deciders.map(([, entry]) => entry.match)].flatMap((match) => match.selectors);
  const ways = deciders
    .filter(([action], i) => deciders.findIndex(([other]) => other === action) === i)
    .map(([action, { decider }]) => `${action} by ${describeDecider(decider, direction)}`);
  return `it ${hangsOn(selectors)}: ${listWords(ways, "or")}`;
}

/** `steps` replaces the bound on the work. */
export function verdict(policy: Policy, packets: Packets, steps?: number): Verdict {
  const { match: asked, understood, problems } = readMatch(packets, PROTOCOLS);
  const ranking = rank(policy);
  const unreadable = understood ? ranking.unreadable : problems[0]?.message;
  if (unreadable) return { outcomes: [], unknown: { reason: unreadable }, notes: [] };

  const around = new NetworkContext(policy, asked);
  const tiers = around.tiers(ranking);
  const preferred = preferences(policy.direction, around.instances);
  const matches = [asked, ...matchesOf(tiers), ...around.matches, ...preferred];
  const space = new Space(policy.direction, matches, new Budget(steps));
  const { sets } = space;
  const result: Verdict = { outcomes: [], notes: around.notes };

  const answer = (question: Match, possible: Diagram) => {
    const hull = hullOf(question);
    const scope = sets.and(space.setOf(question), possible);
    const hidden = space.hiding(...question.selectors.map(({ field }) => field));
    const exemplify = (set: Diagram) => {
      const { packet, alike } = pickExample(space, set, preferred, question.selectors);
      return { packet, deciders: decidersOf(space, alike, hull, tiers) };
    };
    let doubtful = NONE;
    for (const [action, set] of divide(space, scope, hull, tiers)) {
      const certain = space.selectors.length > 0 ? sets.forAll(set, hidden, scope) : set;
      doubtful = sets.or(doubtful, sets.minus(set, certain));
      if (certain === NONE || result.outcomes.some((outcome) => outcome.action === action)) continue;
      const { packet, deciders } = exemplify(certain);
      for (const [, { decider }] of deciders.slice(0, 1)) result.outcomes.push({ action, packet, decider });
    }
    if (doubtful === NONE || result.unknown) return;
    const { packet, deciders } = exemplify(doubtful);
    result.unknown = { packet, reason: explainDoubt(question, deciders, policy.direction) };
  };

  const finished = finishes(() => {
    const possible = around.possible(space);
    for (const question of questionsOf(asked)) answer(question, possible);
  });
  if (!finished) result.unknown = { reason: "the analysis was cut short at its bound; ask about fewer packets" };
  const doubt = result.outcomes.some(({ action }) => action !== "allow") && around.doubt();
  if (doubt) result.unknown ??= { reason: doubt };
  if (result.outcomes.length === 0) result.unknown ??= { reason: "no packet fits these fields" };
  return result;
}
