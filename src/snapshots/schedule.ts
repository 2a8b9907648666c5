/** `snapshots.schedule`: a list of cron expressions and aliases. */
import { ignoringUserErrors, UserError } from "../support/errors.js";
import { didYouMean, listWords } from "../support/words.js";
import { DAY, HOUR, type Zone } from "./calendar.js";
import { type Cron, CRON_FORM, cronTimes, parseCron } from "./cron.js";

export interface Trigger {
  text: string;
  cron: Cron;
  /** How long after the cron time it may fire: the server derives an alias's minute and hour from the volume's id. */
  window: number;
}

export interface Schedule {
  /** What the server runs. */
  triggers: Trigger[];
  /** Entries that the server accepts, but cuts at their commas when it runs the list. */
  broken: string[];
}

export interface Firing {
  at: number;
  window: number;
}

const ALIASES = new Map<string, [cron: string, window: number]>([
  ["@hourly", ["0 * * * *", HOUR]],
  ["@daily", ["0 0 * * *", DAY]],
  ["@midnight", ["0 0 * * *", HOUR]],
  ["@weekly", ["0 0 * * 0", DAY]],
  ["@monthly", ["0 0 1 * *", DAY]],
  ["@annually", ["0 0 1 1 *", DAY]],
  ["@yearly", ["0 0 1 1 *", DAY]],
]);

/** Throws a `UserError` for what the server refuses. An empty text is a schedule that is off. */
export function parseSchedule(text: string): Schedule {
  const entries = text ? text.split(", ") : [];
  const triggers = entries.map(parseEntry);
  if (entries.length < 2) return { triggers, broken: [] };
  const pieces = text.split(",").map((piece) => piece.trim());
  // The server passes over a piece of a list that it cannot read.
  const running = pieces.flatMap((piece) => ignoringUserErrors(() => parseTrigger(piece)) ?? []);
  return { triggers: running, broken: entries.filter((entry) => entry.includes(",")) };
}

function parseEntry(text: string): Trigger {
  const trigger = parseTrigger(text);
  if (trigger.window || text.split(" ").length === 5) return trigger;
  throw new UserError(`the fields of "${text}" must have one space between them, and none around`, { fix: CRON_FORM });
}

function parseTrigger(text: string): Trigger {
  const alias = ALIASES.get(text.toLowerCase());
  if (alias) return { text: text.toLowerCase(), cron: parseCron(alias[0]), window: alias[1] };
  if (/,@|^@\w+,/.test(text)) {
    const fix = `Add the space: "${text.replace(/,(?=@)|(?<=@\w+),/g, ", ")}".`;
    throw new UserError(`the entries of "${text}" must be joined by a comma and a space`, { fix });
  }
  if (/^(CRON_)?TZ=/i.test(text)) {
    throw new UserError("a schedule cannot name a time zone", { fix: "Give the time in the server's own zone." });
  }
  if (/^\s*@|^[a-z]+$/i.test(text)) throw new UserError(`"${text}" is not a schedule alias`, { fix: aliasFix(text) });
  return { text, cron: parseCron(text), window: 0 };
}

function aliasFix(text: string): string {
  if (/^@?never$/i.test(text)) return "To turn the schedule off, set it to null.";
  const aliases = [...ALIASES.keys()];
  return didYouMean(text, aliases) ?? `Use ${listWords([...aliases, "a cron expression"], "or")}.`;
}

/** The snapshots after `from`, in order. Entries that fire in the same minute take one snapshot. */
export function* firings({ triggers }: Schedule, from: number, zone: Zone): Generator<Firing, void> {
  // A volume's aliases all share one minute, so @hourly covers the others.
  const isHourly = triggers.some(({ text }) => text === "@hourly");
  const queues = triggers
    .filter(({ text, window }) => !isHourly || !window || text === "@hourly")
    .map(({ cron, window }) => {
      const times = cronTimes(cron, from, zone);
      return { times, window, at: times.next().value ?? Infinity };
    });
  while (queues.length) {
    const { at, window } = queues.reduce((a, b) => (b.at < a.at ? b : a));
    if (at === Infinity) return;
    yield { at, window };
    for (const queue of queues) {
      if (queue.at === at && queue.window === window) queue.at = queue.times.next().value ?? Infinity;
    }
  }
}

export function nextFirings(schedule: Schedule, from: number, zone: Zone, amount: number): Firing[] {
  const found: Firing[] = [];
  for (const firing of firings(schedule, from, zone)) if (found.push(firing) >= amount) break;
  return found;
}
