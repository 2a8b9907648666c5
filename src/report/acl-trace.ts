/** What `lxplay acl trace` found, for a terminal. */
import { type Action, describePackets, type Direction, type Packets } from "../traffic/index.js";
import { type Colours, printable } from "./style.js";

export interface TraceReport {
  target: string;
  direction: Direction;
  packets: Packets;
  /** `mixed` if the packets do not all get the same action. */
  verdict: Action | "mixed" | "unknown";
  outcomes: { action: Action; packet: Packets; cause: string }[];
  unknown?: { reason: string; packet?: Packets };
  notes: string[];
}

const COLOUR = { allow: "green", reject: "red", drop: "red", unknown: "magenta" } as const;

function linesOf({ verdict, outcomes, unknown, notes }: TraceReport, colours: Colours): string[] {
  const isUniform = verdict !== "mixed" && outcomes.length + (unknown ? 1 : 0) === 1;
  const row = (word: keyof typeof COLOUR, text: string, packet?: Packets) => [
    `  ${colours[COLOUR[word]](word.padEnd(7))} ${printable(text)}`,
    ...(packet && !isUniform ? [colours.dim(`          such as ${printable(describePackets(packet))}`)] : []),
  ];
  return [
    ...outcomes.flatMap(({ action, cause, packet }) => row(action, `by ${cause}`, packet)),
    ...(unknown ? row("unknown", unknown.reason, unknown.packet) : []),
    ...notes.map((note) => colours.dim(`  note: ${printable(note)}`)),
  ];
}

/** Hosts with the same answer share a paragraph. */
export function renderTraces(traces: Record<string, TraceReport>, colours: Colours): string {
  const groups = new Map<string, string[]>();
  const headings = new Map<string, string>();
  for (const [host, trace] of Object.entries(traces)) {
    const body = linesOf(trace, colours).join("\n");
    groups.set(body, [...(groups.get(body) ?? []), host]);
    const title = colours.bold(printable(`${trace.target} ${trace.direction}`));
    headings.set(body, `${title}   ${printable(describePackets(trace.packets))}`);
  }
  return [...groups]
    .map(([body, hosts]) => `${headings.get(body)}   on ${printable(hosts.join(", "))}\n${body}\n`)
    .join("\n");
}
