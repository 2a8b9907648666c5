import fc from "fast-check";
import { expect, test } from "vitest";
import { interleave } from "../../../src/report/interleave.js";

const runsOf = (sequences) =>
  interleave(new Map(Object.entries(sequences).map(([owner, keys]) => [owner, [...keys].map((key) => [key, key])])));

test("every owner reads its own sequence, whatever the others' are", () => {
  const sequence = fc.uniqueArray(fc.constantFrom(..."pqrstu"));
  const holds = fc.property(fc.record({ a: sequence, b: sequence, c: sequence }), (sequences) => {
    const runs = runsOf(sequences);
    for (const [owner, own] of Object.entries(sequences))
      expect(runs.flatMap(({ owners, items }) => (owners.includes(owner) ? items : []))).toEqual(own);
  });
  fc.assert(holds, { seed: 1, numRuns: 500 });
});

test("what is shared stands once, and what is one owner's stays together", () => {
  const runs = runsOf({ a: "pqxyr", b: "pqvwr" }).map(({ owners, items }) => `${owners}: ${items.join("")}`);
  expect(runs).toEqual(["a,b: pq", "a: xy", "b: vw", "a,b: r"]);
});
