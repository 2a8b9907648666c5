/** Logged traffic as a table for each host. */
import { type Colours, indent, joinParagraphs, printable, tableLines } from "./style.js";

type LogEntry = Partial<Record<string, string>>;

interface Log {
  entries: LogEntry[];
  notes: string[];
}

const HEADINGS = ["TIME", "ACTION", "PROTOCOL", "SOURCE", "DESTINATION"];

function endpoint(address = "", port?: string): string {
  if (!port) return address;
  return address.includes(":") ? `[${address}]:${port}` : `${address}:${port}`;
}

function cellsOf(entry: LogEntry): string[] {
  const { time = "", action = "", proto = "", icmp_type: type, icmp_code: code = "0", ...ends } = entry;
  const protocol = type ? `${proto} ${type}/${code}` : proto;
  return [time, action, protocol, endpoint(ends.src, ends.src_port), endpoint(ends.dst, ends.dst_port)].map(printable);
}

export function renderLogs(logs: Record<string, Log>, colours: Colours): string {
  const paragraphs = Object.entries(logs).map(([host, { entries, notes }]) => {
    const table = entries.length
      ? tableLines(HEADINGS, entries.map(cellsOf), colours)
      : ["The server returned no entries for this ACL."];
    const lines = [...table, ...notes.map((note) => colours.dim(`note: ${printable(note)}`))];
    return [colours.bold(printable(host)), ...indent(lines)];
  });
  return joinParagraphs(paragraphs);
}
