import { type Table, takes } from "../callable.js";
import { fail } from "../errors.js";
import { iterate } from "../python/containers.js";
import { asInteger, numberOf } from "../python/numbers.js";
import { SeededRandom } from "../python/random.js";
import type { Value } from "../values.js";

function generator(seed: Value): SeededRandom {
  if (seed === null) {
    fail("without a seed, the plan and the apply would differ", "Add one, as in random(seed=inventory_hostname).");
  }
  return new SeededRandom(typeof seed === "string" ? seed : BigInt(asInteger(seed)));
}

function pick(from: Value, start: Value = null, step: Value = null, seed: Value = null): Value {
  const random = generator(seed);
  const draw = (count: number) =>
    count > 0 && Number.isSafeInteger(count) ? random.below(count) : fail("nothing can be picked", "Check the range.");
  if (numberOf(from) === undefined) return iterate(from)[draw(iterate(from).length)] ?? null;
  const [first, stride] = [asInteger(start ?? 0), asInteger(step ?? 1) || 1];
  return first + stride * draw(Math.ceil((asInteger(from) - first) / stride));
}

function shuffle(value: Value, seed: Value = null): Value[] {
  const random = generator(seed);
  const items = [...iterate(value)];
  for (let i = items.length - 1; i > 0; i--) {
    const other = random.below(i + 1);
    [items[i], items[other]] = [items[other] ?? null, items[i] ?? null];
  }
  return items;
}

export const RANDOM_FILTERS: Table = {
  random: takes("start? step? seed?", pick),
  shuffle: takes("seed?", shuffle),
};
