/** What may follow a dot: the methods of Go's `time.Time` that pongo2 can call. */
import { didYouMean } from "../../support/words.js";
import { addDate, dayOfYear, END_OF_TIME, SECOND, UTC, wallClock } from "../calendar.js";
import { isSummerTime } from "../zones.js";
import { PatternError } from "./errors.js";
import { Ordinal, Struct, Time, toText, type Value } from "./values.js";

interface Method {
  /** The types of its arguments. */
  takes?: ("text" | "integer" | "time")[];
  call(time: Time, args: Value[]): Value;
}

const field = (read: (wall: Date) => number): Method => ({
  call: ({ instant, zone }) => BigInt(read(wallClock(instant, zone))),
});
const ordinal = (read: (wall: Date) => number, layout: string): Method => ({
  call: (time) => new Ordinal(BigInt(read(wallClock(time.instant, time.zone))), time.format(layout)),
});
const comparison = (sign: number): Method => ({
  takes: ["time"],
  call: (time, [other]) => other instanceof Time && Math.sign(time.instant - other.instant) === sign,
});

const METHODS = new Map<string, Method>(
  Object.entries({
    Year: field((wall) => wall.getUTCFullYear()),
    Month: ordinal((wall) => wall.getUTCMonth() + 1, "January"),
    Day: field((wall) => wall.getUTCDate()),
    Weekday: ordinal((wall) => wall.getUTCDay(), "Monday"),
    YearDay: field(dayOfYear),
    Hour: field((wall) => wall.getUTCHours()),
    Minute: field((wall) => wall.getUTCMinutes()),
    Second: field((wall) => wall.getUTCSeconds()),
    Nanosecond: field((wall) => wall.getUTCMilliseconds() * 1e6),
    Unix: { call: ({ instant }) => BigInt(Math.floor(instant / SECOND)) },
    UnixMilli: { call: ({ instant }) => BigInt(instant) },
    UnixMicro: { call: ({ instant }) => BigInt(instant) * 1000n },
    UnixNano: { call: ({ instant }) => BigInt.asIntN(64, BigInt(instant) * 1_000_000n) },
    UTC: { call: ({ instant, serverZone }) => new Time(instant, UTC, serverZone) },
    Local: { call: ({ instant, serverZone }) => new Time(instant, serverZone, serverZone) },
    Location: { call: ({ zone }) => new Struct(zone.name, new Map([["String", zone.name]])) },
    IsDST: { call: ({ instant, zone }) => isSummerTime(instant, zone) },
    IsZero: { call: () => false },
    String: { call: toText },
    Format: { takes: ["text"], call: (time, [layout = null]) => time.format(toText(layout)) },
    AddDate: { takes: ["integer", "integer", "integer"], call: stepDate },
    Before: comparison(-1),
    Equal: comparison(0),
    After: comparison(1),
  } satisfies Record<string, Method>),
);

/** Go has these, but they take or give what a template cannot handle. */
const UNCALLABLE = ["ISOWeek", "Date", "Clock", "Zone", "ZoneBounds", "Add", "Round", "Truncate", "In"];

function stepDate({ instant, zone, serverZone }: Time, args: Value[]): Time {
  const [years = 0, months = 0, days = 0] = args.map(Number);
  const isInRange = (step: number) => Math.abs(step) < 100_000;
  const stepped = [years, months, days].every(isInRange) ? addDate(instant, zone, { years, months, days }) : NaN;
  if (stepped >= 0 && stepped <= END_OF_TIME) return new Time(stepped, zone, serverZone);
  throw new PatternError("AddDate leaves the years 1970 to 9999", "Use a smaller step.");
}

function typeOf(value: Value): string {
  if (value instanceof Time) return "time";
  return typeof value === "string" ? "text" : typeof value === "bigint" ? "integer" : "other";
}

function callMethod(time: Time, name: string, args: Value[]): Value {
  if (UNCALLABLE.includes(name)) {
    throw new PatternError(`the server's templates cannot call ${name}`, "Use the date filter instead.");
  }
  const method = METHODS.get(name);
  if (!method) return null;
  const wanted = method.takes?.join(", ") ?? "";
  if (args.map(typeOf).join(", ") === wanted) return method.call(time, args);
  throw new PatternError(`${name} has the wrong arguments`, `Call it as ${name}(${wanted}).`);
}

/** `value.name`, or with `args` `value.name(…)`. A name that a struct lacks gives nothing, as on the server. */
export function memberOf(value: Value, name: string, args: Value[] = []): Value {
  if (value === null) return null;
  if (/^\d+$/.test(name)) return itemAt(value, Number(name));
  if (value instanceof Time) return callMethod(value, name, args);
  if (value instanceof Struct) return value.fields.get(name) ?? null;
  if (value instanceof Ordinal && name === "String" && !args.length) return value.name;
  throw new PatternError(`"${toText(value)}" has no member ${name}`, "Use a filter, such as |upper.");
}

/** Go indexes a text by its bytes. */
function itemAt(value: Value, index: number): Value {
  if (Array.isArray(value)) return value[index] ?? null;
  if (typeof value !== "string") throw new PatternError(`"${toText(value)}" has no items`, "Remove the index.");
  const byte = Buffer.from(value)[index];
  return byte === undefined ? null : BigInt(byte);
}

/** Advice on a member of `creation_date` that gives nothing. */
export function fixForMember(name: string): string | undefined {
  if (METHODS.has(name)) return undefined;
  return didYouMean(name, METHODS.keys()) ?? "Use the date filter, or a method of Go's time.Time such as Unix.";
}
