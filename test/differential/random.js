import { createHash } from "node:crypto";

/** Draws that depend only on `seed`. */
export function seeded(seed) {
  let count = 0;
  const fraction = () => createHash("sha256").update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32;
  const between = (low, high) => low + Math.floor(fraction() * (high - low + 1));
  const chance = (share) => fraction() < share;
  const pick = (items) => items[between(0, items.length - 1)];
  return {
    between,
    chance,
    pick,
    /** Mostly one of the values that a manual gives, and now and then one that a person might try. */
    value: (usual, odd = []) => pick(odd.length && chance(0.13) ? odd : usual),
    several: (low, high, draw) => Array.from({ length: between(low, high) }, draw),
    /** A key of `weights`. */
    weighted: (weights) => pick(Object.entries(weights).flatMap(([key, weight]) => Array(weight).fill(key))),
  };
}
