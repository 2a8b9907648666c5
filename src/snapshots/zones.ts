/** Named time zones, from `Intl`. It is slow to start, so only a zone other than UTC touches it. */
import { UserError } from "../support/errors.js";
import { didYouMean } from "../support/words.js";
import { SECOND, UTC, type Zone } from "./calendar.js";

/**
 * Go prints the time zone database's abbreviations, which `Intl` lacks. These are all that it has today, in winter
 * and summer, by `Intl`'s English name less "Standard", "Summer" or "Daylight" and "Time". Other zones use digits.
 */
const ABBREVIATIONS = new Map(
  Object.entries({
    Alaska: "AKST AKDT",
    Atlantic: "AST ADT",
    "Australian Central": "ACST ACDT",
    "Australian Eastern": "AEST AEDT",
    "Australian Western": "AWST",
    British: "GMT BST",
    Central: "CST CDT",
    "Central Africa": "CAT",
    "Central European": "CET CEST",
    "Central Indonesia": "WITA",
    Chamorro: "ChST",
    China: "CST",
    "Coordinated Universal": "UTC",
    Cuba: "CST CDT",
    "East Africa": "EAT",
    Eastern: "EST EDT",
    "Eastern European": "EET EEST",
    "Eastern Indonesia": "WIT",
    "Greenwich Mean": "GMT BST",
    "Hawaii-Aleutian": "HST HDT",
    "Hong Kong": "HKT",
    India: "IST",
    Irish: "GMT IST",
    Israel: "IST IDT",
    Japan: "JST",
    Korean: "KST",
    "Mexican Pacific": "MST",
    Moscow: "MSK",
    Mountain: "MST MDT",
    "New Zealand": "NZST NZDT",
    Newfoundland: "NST NDT",
    Pacific: "PST PDT",
    Pakistan: "PKT",
    Philippine: "PST",
    Samoa: "SST",
    "American Samoa": "SST",
    "South Africa": "SAST",
    Taipei: "CST",
    Taiwan: "CST",
    "West Africa": "WAT",
    "Western European": "WET WEST",
    "Western Indonesia": "WIB",
    Yukon: "MST",
  }),
);

/** Where `Intl` groups a zone with others that the database abbreviates differently. */
const EXCEPTIONS: [zones: RegExp, abbreviations: string][] = [
  [/\/(Minsk|Apia|Colombo|Casey|Troll)$/i, ""],
  [/\/(Jersey|Guernsey|Isle_of_Man)$/i, "GMT BST"],
  [/^(Etc\/)?(GMT|Greenwich)$/i, "GMT"],
];

/** Throws a `UserError` for a name that the time zone database lacks. */
export function loadZone(name: string): Zone {
  if (name === "UTC") return UTC;
  const offsetName = zoneNamer(name, "longOffset");
  const englishName = zoneNamer(name, "long");
  const zone: Zone = {
    name,
    offsetAt: (instant) => parseOffset(offsetName(instant)),
    abbreviationAt(instant) {
      const stem = englishName(instant).replace(/( Standard| Summer| Daylight)? Time$/, "");
      const pair = EXCEPTIONS.find(([zones]) => zones.test(name))?.[1] ?? ABBREVIATIONS.get(stem);
      return pair?.split(" ")[isSummerTime(instant, zone) ? 1 : 0] || undefined;
    },
  };
  return zone;
}

export function isSummerTime(instant: number, zone: Zone): boolean {
  const inMonth = (month: number) => zone.offsetAt(new Date(instant).setUTCMonth(month, 1));
  return zone.offsetAt(instant) > Math.min(inMonth(0), inMonth(6));
}

function zoneNamer(timeZone: string, timeZoneName: "long" | "longOffset"): (instant: number) => string {
  try {
    const format = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName });
    return (instant) => format.formatToParts(instant).find(({ type }) => type === "timeZoneName")?.value ?? "";
  } catch {
    const fix = didYouMean(timeZone, Intl.supportedValuesOf("timeZone")) ?? "Use a name such as Europe/Berlin or UTC.";
    throw new UserError(`there is no time zone "${timeZone}"`, { fix });
  }
}

/** `GMT`, `GMT+05:30`. */
function parseOffset(text: string): number {
  const [hours = 0, minutes = 0, seconds = 0] = text.match(/\d+/g)?.map(Number) ?? [];
  return (/^GMT[-−]/.test(text) ? -SECOND : SECOND) * (hours * 3600 + minutes * 60 + seconds);
}
