/** Logged traffic as a table for each host. */
import { alignColumns, type Colours, printable } from "./style.js";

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

function cellsOf({
  time = "",
  action = "",
  proto = "",
  icmp_type: type,
  icmp_code: code = "0",
  ...ends
}: LogEntry): string[] {
  const protocol = type ? `${proto} ${type}/${code}` : proto;
  return [time, action, protocol, endpoint(ends.src, ends.src_port), endpoint(ends.dst, ends.dst_port)].map(printable);
}

function tableOf(entries: LogEntry[], colours: Colours): string[] {
  const [heading = "", ...lines] = alignColumns([HEADINGS, ...entries.map(cellsOf)]);
  return [colours.dim(heading), ...lines];
}

export function renderLogs(logs: Record<string, Log>, colours: Colours): string {
  const paragraphs = Object.entries(logs).map(([host, { entries, notes }]) => {
    const table = entries.length ? tableOf(entries, colours) : ["The server returned no entries for this ACL."];
    const lines = [...table, ...notes.map((note) => colours.dim(`note: ${printable(note)}`))];
    return `${colours.bold(printable(host))}\n${lines.map((line) => `  ${line}\n`).join("")}`;
  });
  return paragraphs.join("\n");
}
