/** The text of `lxplay snapshots`. */
import type { PreviewedSnapshot, SnapshotPreview } from "../support/snapshot-preview.js";
import { type Colours, joinParagraphs, printable, tableLines } from "./style.js";

const ALIAS_NOTE =
  "The server picks an alias's time within the window, the same for a volume each time. Names and expiry assume its start.";
const EARLY_NOTE =
  "The server takes each snapshot during the minute before its time, and a time in the name shows that.";

/** `isScheduled` is false for the one snapshot that is shown when there is no schedule. */
export function renderPreview(preview: SnapshotPreview, isScheduled: boolean, paint: Colours): string {
  const { snapshots, summary, timezone } = preview;
  const local = clockOf(timezone);
  const when = ({ at, window }: PreviewedSnapshot) =>
    window ? `${local(at)} to ${local(window.to).slice(-5)}` : local(at);
  const rows = snapshots.map((one) => [
    when(one),
    printable(one.name),
    one.expires_at ? local(one.expires_at) : "never",
  ]);
  const note = snapshots.some(({ window }) => window) ? ALIAS_NOTE : isScheduled && EARLY_NOTE;
  return joinParagraphs([
    [paint.bold(`${summary.charAt(0).toUpperCase()}${summary.slice(1)}.`)],
    rows.length ? tableLines([`TAKEN (${timezone})`, "NAME", "EXPIRES"], rows, paint) : [],
    rows.length && note ? [paint.dim(note)] : [],
  ]);
}

/** `Sun 2027-01-03 04:05`, with seconds only where there are some. */
function clockOf(timeZone: string): (time: string) => string {
  const weekday = new Intl.DateTimeFormat("en-US", { timeZone, weekday: "short" });
  // Swedish writes dates as ISO 8601 does.
  const clock = new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" });
  return (time) => `${weekday.format(new Date(time))} ${clock.format(new Date(time)).replace(/:00$/, "")}`;
}
