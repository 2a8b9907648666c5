import { createHash } from "node:crypto";

const SIZE = 624;

/** The 32-bit words of Python's seed, lowest first. */
function seedWords(seed: string | bigint): number[] {
  const bytes = (text: string) => Buffer.concat([Buffer.from(text), createHash("sha512").update(text).digest()]);
  let rest = typeof seed === "string" ? BigInt(`0x${bytes(seed).toString("hex")}`) : seed < 0n ? -seed : seed;
  const words: number[] = [];
  do words.push(Number(BigInt.asUintN(32, rest)));
  while ((rest >>= 32n) > 0n);
  return words;
}

/** The Mersenne Twister, seeded and drawn from as by Python's `random`, so that a seed gives what it does in Ansible. */
export class SeededRandom {
  readonly #state = new Uint32Array(SIZE);
  #index = 0;

  constructor(seed: string | bigint) {
    const state = this.#state;
    const mixed = (i: number, factor: number) => Math.imul(this.#word(i - 1) ^ (this.#word(i - 1) >>> 30), factor);
    state[0] = 19650218;
    for (let i = 1; i < SIZE; i++) state[i] = mixed(i, 1812433253) + i;
    let i = 1;
    const stir = (factor: number, addend: number) => {
      state[i] = (this.#word(i) ^ mixed(i, factor)) + addend;
      if (++i === SIZE) [state[0], i] = [this.#word(SIZE - 1), 1];
    };
    const key = seedWords(seed);
    for (let k = 0; k < Math.max(SIZE, key.length); k++) stir(1664525, (key[k % key.length] ?? 0) + (k % key.length));
    for (let k = 1; k < SIZE; k++) stir(1566083941, -i);
    state[0] = 0x80000000;
  }

  /** An integer from 0 up to, but not including, `bound`. */
  below(bound: number): number {
    const bits = bound.toString(2).length;
    for (;;) {
      const drawn = bits <= 32 ? this.#next() >>> (32 - bits) : this.#next() + (this.#next() >>> (64 - bits)) * 2 ** 32;
      if (drawn < bound) return drawn;
    }
  }

  #word(index: number): number {
    return this.#state[index % SIZE] ?? 0;
  }

  #next(): number {
    const i = this.#index++ % SIZE;
    const joined = (this.#word(i) & 0x80000000) | (this.#word(i + 1) & 0x7fffffff);
    let word = this.#word(i + 397) ^ (joined >>> 1) ^ (joined & 1 ? 0x9908b0df : 0);
    this.#state[i] = word;
    word ^= word >>> 11;
    word ^= (word << 7) & 0x9d2c5680;
    word ^= (word << 15) & 0xefc60000;
    return (word ^ (word >>> 18)) >>> 0;
  }
}
