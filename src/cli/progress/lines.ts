import { printable } from "../../report/style.js";
import { groupByKey } from "../../support/maps.js";
import type { Status } from "../../support/results.js";
import { describeSize } from "../../support/sizes.js";
import { count } from "../../support/words.js";
import type { Observer, Phase } from "../../tasks/options.js";

export const PHASE_TITLES: Record<Phase, string> = { plan: "Planning", check: "Planning", apply: "Applying" };

/** `ok on 3 hosts, failed on db1`. */
function tally(statuses: Map<string, Status>): string {
  const parts = [...groupByKey(statuses, ([, status]) => status)].map(([status, entries]) => {
    const hosts = entries.map(([host]) => printable(host));
    return `${status} on ${hosts.length > 4 ? count(hosts.length, "host") : hosts.join(", ")}`;
  });
  return parts.join("; ");
}

/** Progress for a pipe or a log: a plain line for each task, and for each quarter of a transfer. */
export class LineProgress implements Observer {
  readonly #quarters = new Map<string, number>();
  #phase: Phase = "plan";

  constructor(private readonly stream: NodeJS.WritableStream) {}

  begin(phase: Phase, hosts: string[]): void {
    this.#phase = phase;
    this.stream.write(`${PHASE_TITLES[phase]} on ${count(hosts.length, "host")}\n`);
  }

  working(): void {}

  transferring(host: string, label: string, done: number, total: number): void {
    const quarter = total ? Math.floor((4 * done) / total) : 0;
    if (quarter <= (this.#quarters.get(host + label) ?? 0)) return;
    this.#quarters.set(host + label, quarter);
    this.stream.write(`  ${printable(`${host}: ${label}`)}: ${quarter * 25}% of ${describeSize(total)}\n`);
  }

  finished(task: string, statuses: Map<string, Status>): void {
    // An apply says each result once: when it is real.
    if (this.#phase !== "check") this.stream.write(`  ${printable(task)}: ${tally(statuses)}\n`);
  }

  end(): void {}
}
