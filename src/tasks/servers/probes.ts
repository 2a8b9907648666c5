import type { Probe } from "../../resources/module.js";
import { canonical, type Json } from "../../support/json.js";
import { getOrCreate } from "../../support/maps.js";
import { Fetched } from "../../support/pending.js";

type Tools = Parameters<Probe<Json, unknown>["fetch"]>[1];

/** The answers to modules' probes, each fetched once. */
export class Probes {
  readonly #answers = new Map<unknown, Fetched<unknown>>();

  /** Throws `Pending` until the answer is there. */
  learn<Input extends Json, Output>(probe: Probe<Input, Output>, input: Input, tools: Tools): Output {
    const answers = getOrCreate(this.#answers, probe, () => new Fetched());
    return answers.now(canonical(input), () => probe.fetch(input, tools)) as Output;
  }
}
