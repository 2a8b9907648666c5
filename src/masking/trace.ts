/** The answer of `acl trace` as it may be shown. */
import type { TraceDecision } from "../firewall/trace-result.js";
import { MASK } from "../support/secrets.js";
import { splitList } from "../support/words.js";
import type { Packets } from "../traffic/index.js";
import { SIDES, VALUE_FIELDS } from "../traffic/match.js";
import type { Provenance } from "./provenance.js";
import { TaskMask } from "./tasks.js";

export class TraceMask {
  readonly #sentences: TaskMask;

  constructor(private readonly provenance: Provenance) {
    this.#sentences = new TaskMask(provenance, undefined, "acl");
  }

  sentence(text: string): string {
    return this.#sentences.sentence(text);
  }

  packets(packets: Packets): Packets {
    const secret = this.provenance.rules.packetsOf();
    const shown = { ...packets };
    for (const field of VALUE_FIELDS.filter((name) => packets[name])) {
      const named = (item: string) =>
        SIDES.some((side) => side === field) ? this.provenance.shownName("acl", item) : item;
      shown[field] = splitList(packets[field])
        .map((item) => (secret.givesAway(field, item) ? MASK : named(item)))
        .join(",");
    }
    return shown;
  }

  decision(decision: TraceDecision): TraceDecision {
    const { packet, cause, decider } = decision;
    const shown = { ...decision, packet: this.packets(packet), cause: this.sentence(cause) };
    if (decider.kind === "default") return shown;
    if (decider.kind !== "rule") return { ...shown, decider: { ...decider, reason: this.sentence(decider.reason) } };
    const rule = this.provenance.rules.mask(decider.acl, decider.rule);
    const acl = this.provenance.shownName("acl", decider.acl);
    return { ...shown, decider: { ...decider, acl, rule } };
  }
}
