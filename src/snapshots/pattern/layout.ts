/** Go's time layouts: the moment Mon Jan 2 15:04:05 MST 2006, written the way that the result should look. */
import { dayOfYear, MONTHS, pad, SECOND, wallClock, WEEKDAYS, type Zone } from "../calendar.js";

const hour12 = (wall: Date) => wall.getUTCHours() % 12 || 12;
const monthName = (wall: Date) => MONTHS[wall.getUTCMonth()] ?? "";
const weekdayName = (wall: Date) => WEEKDAYS[wall.getUTCDay()] ?? "";

const CLOCK_ELEMENTS: Record<string, (wall: Date) => string | number> = {
  "2006": (wall) => pad(wall.getUTCFullYear(), 4),
  "06": (wall) => pad(wall.getUTCFullYear() % 100),
  January: monthName,
  Jan: (wall) => monthName(wall).slice(0, 3),
  "01": (wall) => pad(wall.getUTCMonth() + 1),
  "1": (wall) => wall.getUTCMonth() + 1,
  Monday: weekdayName,
  Mon: (wall) => weekdayName(wall).slice(0, 3),
  "02": (wall) => pad(wall.getUTCDate()),
  _2: (wall) => pad(wall.getUTCDate(), 2, " "),
  "2": (wall) => wall.getUTCDate(),
  "002": (wall) => pad(dayOfYear(wall), 3),
  __2: (wall) => pad(dayOfYear(wall), 3, " "),
  "15": (wall) => pad(wall.getUTCHours()),
  "03": (wall) => pad(hour12(wall)),
  "3": hour12,
  PM: (wall) => (wall.getUTCHours() < 12 ? "AM" : "PM"),
  pm: (wall) => (wall.getUTCHours() < 12 ? "am" : "pm"),
  "04": (wall) => pad(wall.getUTCMinutes()),
  "4": (wall) => wall.getUTCMinutes(),
  "05": (wall) => pad(wall.getUTCSeconds()),
  "5": (wall) => wall.getUTCSeconds(),
};

const NAME = /January|Monday|(?:Jan|Mon)(?![a-z])|MST|PM|pm/;
const NUMBER = /0[1-6]|002|15|2006|_2(?!006)|__2|[1-5]/;
const OFFSET = /[-Z]07(?:0000|:00:00|00|:00)?/;
const FRACTION = /[.,](?:0+|9+)(?!\d)/;
const ELEMENT = new RegExp([NAME, NUMBER, OFFSET, FRACTION].map(({ source }) => source).join("|"), "g");

export function formatTime(instant: number, zone: Zone, layout: string): string {
  const wall = wallClock(instant, zone);
  const offset = wall.getTime() - instant;
  return layout.replace(ELEMENT, (element) => {
    if (element === "MST") return zone.abbreviationAt(instant) ?? formatOffset(offset, "-0700").replace(/00$/, "");
    if (OFFSET.test(element)) return formatOffset(offset, element);
    return String(CLOCK_ELEMENTS[element]?.(wall) ?? formatFraction(wall, element));
  });
}

export function hasElements(layout: string): boolean {
  return layout.search(ELEMENT) >= 0;
}

function formatOffset(offset: number, element: string): string {
  if (offset === 0 && element.startsWith("Z")) return "Z";
  const seconds = Math.abs(offset) / SECOND;
  const parts = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map((part) => pad(Math.floor(part)));
  const wanted = element.replace(/\D/g, "").length / 2;
  return (offset < 0 ? "-" : "+") + parts.slice(0, wanted).join(element.includes(":") ? ":" : "");
}

/** `.000` keeps its zeros; `.999` drops them, and the point too if nothing is left. */
function formatFraction(wall: Date, element: string): string {
  const fraction = `${element.charAt(0)}${pad(wall.getUTCMilliseconds(), 3)}000000`.slice(0, element.length);
  return element.endsWith("9") ? fraction.replace(/[.,]?0*$/, "") : fraction;
}
