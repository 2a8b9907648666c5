/** The traffic diff as lines for a terminal. */
import type { RunResult } from "../support/results.js";
import { printable, type Colours } from "./style.js";
import { summariseTraffic, type TrafficBlock, type TrafficRow } from "./traffic-summary.js";

const MOST_ROWS = 40;
/** A longer service pushes its own line along, not the whole column. */
const WIDEST_SERVICE = 32;

const COLOUR = { opened: "green", closed: "red", action_changed: "yellow", unknown: "magenta" } as const;

/** Each row's verb and flow, padded so that they line up. */
export function alignRows(rows: readonly TrafficRow[]): (TrafficRow & { flow: string })[] {
  const verbWidth = Math.max(...rows.map(({ verb }) => verb.length), "closes".length);
  const serviceWidth = Math.max(0, ...rows.map(({ service }) => service.length).filter((n) => n <= WIDEST_SERVICE));
  return rows.map((row) => ({
    ...row,
    verb: row.verb.padEnd(verbWidth),
    flow: printable(`${row.service.padEnd(serviceWidth)}   ${row.ends}`.trimEnd()),
  }));
}

function blockLines({ title, setting, hosts, rows, leftOut, traffic }: TrafficBlock, colours: Colours): string[] {
  const lines = alignRows(rows).map(({ effect, verb, flow, remark, world }) => {
    const mark = world ? colours.bold(colours.yellow(`! ${remark}`)) : colours.dim(`(${printable(remark)})`);
    return `  ${colours[COLOUR[effect]](verb)}  ${flow}${remark && `   ${mark}`}`;
  });
  const heading = [colours.bold(printable(title)), colours.dim(`(${printable(setting)})`), `on ${printable(hosts)}`];
  if (!traffic.complete) heading.push(colours.magenta("incomplete"));
  return [heading.join("   "), ...lines, ...(leftOut ? [colours.dim(`  and ${leftOut}`)] : [])];
}

/** Paragraphs with an empty line between them; no lines if the run affects no traffic. */
export function renderTraffic(result: RunResult, colours: Colours): string[] {
  const { blocks, notes } = summariseTraffic(result, MOST_ROWS);
  const paragraphs = [
    ...blocks.map((block) => blockLines(block, colours)),
    notes.map((note) => colours.dim(`note: ${printable(note)}`)),
  ];
  return paragraphs.filter((lines) => lines.length > 0).flatMap((lines, i) => (i > 0 ? ["", ...lines] : lines));
}
