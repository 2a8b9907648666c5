/** Logged traffic as a table for each host. */
import { type Colours, printable } from "./style.js";

type Entry = Partial<Record<string, string>>;

interface Log {
  entries: Entry[];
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
}: Entry): string[] {
  const protocol = type ? `${proto} ${type}/${code}` : proto;
  return [time, action, protocol, endpoint(ends.src, ends.src_port), endpoint(ends.dst, ends.dst_port)].map(printable);
}

function tableOf(entries: Entry[], colours: Colours): string[] {
  const rows = [HEADINGS, ...entries.map(cellsOf)];
  const widths = HEADINGS.map((_, column) =>
    rows.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
  );
  const lines = rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd(),
  );
  return lines.map((line, index) => (index === 0 ? colours.dim(line) : line));
}

export function renderLogs(logs: Record<string, Log>, colours: Colours): string {
  const paragraphs = Object.entries(logs).map(([host, { entries, notes }]) => {
    const table = entries.length ? tableOf(entries, colours) : ["The server returned no entries for this ACL."];
    const lines = [...table, ...notes.map((note) => colours.dim(`note: ${printable(note)}`))];
    return `${colours.bold(printable(host))}\n${lines.map((line) => `  ${line}\n`).join("")}`;
  });
  return paragraphs.join("\n");
}
