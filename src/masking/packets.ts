/**
 * Secret ports and addresses in what is worked out from rules. Masking the value itself is not enough: a range that
 * ends beside it, or an example inside it, gives it away too.
 */
import { getOrCreate } from "../support/maps.js";
import type { Flow } from "../support/results.js";
import { firstPast } from "../support/search.js";
import { EXCEPT_MASK, MASK } from "../support/secrets.js";
import { ADDRESSES, familyOf, formatAddresses, parseAddresses } from "../traffic/addresses.js";
import { ICMP_NUMBERS, PORTS } from "../traffic/fields.js";
import type { RuleField } from "../traffic/index.js";
import {
  compareBigints,
  eachNumber,
  formatNumbers,
  gaps,
  type Interval,
  mergeIntervals,
  parseNumbers,
  sizeOf,
} from "../traffic/intervals.js";
import { VALUE_FIELDS, type ValueField } from "../traffic/match.js";

const isAddress = (field: string) => field === "source" || field === "destination";
const isValueField = (field: RuleField): field is ValueField => (VALUE_FIELDS as string[]).includes(field);

export function readValue(field: RuleField, item: string): Interval | undefined {
  if (!isValueField(field)) return undefined;
  return isAddress(field) ? parseAddresses(item) : parseNumbers(item);
}

function boundsOf(field: ValueField, value: bigint): Interval {
  if (isAddress(field)) return ADDRESSES[familyOf(value)];
  return field.startsWith("icmp") ? ICMP_NUMBERS : PORTS;
}

/** Here and below, a set is sorted and merged. */
function overlapping(set: readonly Interval[], { first, last }: Interval): Interval[] {
  return set.slice(
    firstPast(set, (own) => own.last >= first),
    firstPast(set, (own) => own.first > last),
  );
}

function minus(set: readonly Interval[], other: readonly Interval[]): Interval[] {
  return set.flatMap((whole) => gaps(overlapping(other, whole), whole));
}

/** The values of one field, as the rules cut them up. */
class FieldValues {
  readonly secret: Interval[];
  /** The stretches from one public end to the next that hold a secret, each with its part that is no secret. */
  readonly cells: { whole: Interval; rest: Interval[] }[] = [];

  constructor(field: ValueField, secret: Interval[], open: Interval[]) {
    // That the whole world is let in must be said, whatever variable it came from.
    const isWorld = (own: Interval) => {
      const bounds = boundsOf(field, own.first);
      return isAddress(field) && sizeOf([own]) * (bounds === ADDRESSES[4] ? 2n : 16n) >= sizeOf([bounds]);
    };
    this.secret = mergeIntervals(secret.filter((own) => !isWorld(own)));
    const ends = [...open, ...secret.filter(isWorld), ...this.secret.map(({ first }) => boundsOf(field, first))];
    const cuts = [...new Set(ends.flatMap(({ first, last }) => [first, last + 1n]))].sort(compareBigints);
    for (const [index, first] of cuts.entries()) {
      const whole = { first, last: (cuts[index + 1] ?? first) - 1n };
      if (whole.last >= first && overlapping(this.secret, whole).length)
        this.cells.push({ whole, rest: minus([whole], this.secret) });
    }
  }
}

function formatValues(field: ValueField, set: Interval[]): string[] {
  if (!isAddress(field)) return field.startsWith("icmp") ? set.flatMap(eachNumber) : set.map(formatNumbers);
  // The last IPv4 address and the first of IPv6 are neighbours.
  return [ADDRESSES[6], ADDRESSES[4]].flatMap((other) => minus(set, [other])).map(formatAddresses);
}

const VALUE_IN_SENTENCE = /(?<=^|[\s,("])[\da-f:][\da-f.:/-]*(?<![.]|[^:]:)(?=[.:;]?(?:$|[\s,)"]))/gi;
const BEFORE_A_NUMBER = /(?:(?:tcp|udp|ports?|type|code|\*) |[,"])$/;

export class PacketSecrets {
  hasSecretAction = false;
  readonly #items = new Map<ValueField, { secret: Interval[]; open: Interval[] }>();
  readonly #values = new Map<ValueField, FieldValues>();
  readonly #words = new Set<string>();
  readonly #secretTexts = new Set<string>();
  readonly #openTexts = new Set<string>();
  #hasSecretProtocol = false;

  add(field: RuleField, item: string, isSecret: boolean): void {
    this.#hasSecretProtocol ||= isSecret && field === "protocol";
    this.hasSecretAction ||= isSecret && field === "action";
    if (!isValueField(field)) return;
    (isSecret ? this.#secretTexts : this.#openTexts).add(item);
    const value = readValue(field, item);
    const items = getOrCreate(this.#items, field, () => ({ secret: [], open: [] }));
    if (value) items[isSecret ? "secret" : "open"].push(value);
    else if (isSecret) this.#words.add(item);
  }

  /** The flows as if only the public rules had cut them, with a mask for what the secret ones add or take away. */
  maskFlows(flows: readonly Flow[]): Flow[] {
    if (!this.#secretTexts.size && !this.#hasSecretProtocol) return [...flows];
    const shown = flows.map((flow) => {
      const own = { ...flow, ...(flow.protocol && this.#hasSecretProtocol && { protocol: [MASK] }) };
      for (const field of VALUE_FIELDS) if (flow[field]) own[field] = this.#maskItems(field, flow[field]);
      return own;
    });
    // Their order is that of their ports, which would tell where a secret one lies.
    const isMasked = ({ destination_port: ports, icmp_type: types }: Flow) =>
      Number((ports ?? types)?.includes(MASK) ?? 0);
    return shown.sort((a, b) => isMasked(a) - isMasked(b));
  }

  /** For a sentence that describes rules or packets. */
  maskSentence(text: string): string {
    if (!this.#secretTexts.size) return text;
    return text.replace(VALUE_IN_SENTENCE, (item, at: number) => {
      const isNumber = !/[.:]/.test(item);
      if (isNumber && !BEFORE_A_NUMBER.test(text.slice(Math.max(at - 6, 0), at))) return item;
      const fields = VALUE_FIELDS.filter((field) => isAddress(field) !== isNumber);
      return fields.some((field) => this.givesAway(field, item)) ? MASK : item;
    });
  }

  /** Whether an item is secret, or is an example that was picked inside a secret or beside it. */
  givesAway(field: ValueField, item: string): boolean {
    if (this.#secretTexts.has(item)) return true;
    const value = readValue(field, item);
    if (!value || this.#openTexts.has(item)) return false;
    const { secret } = this.#valuesOf(field);
    return [value.first, value.last].some((end) => overlapping(secret, { first: end - 1n, last: end + 1n }).length > 0);
  }

  #valuesOf(field: ValueField): FieldValues {
    const { secret = [], open = [] } = this.#items.get(field) ?? {};
    return getOrCreate(this.#values, field, () => new FieldValues(field, secret, open));
  }

  #maskItems(field: ValueField, items: string[]): string[] {
    const names = items.filter((item) => !readValue(field, item)).map((item) => (this.#words.has(item) ? MASK : item));
    const set = mergeIntervals(items.flatMap((item) => readValue(field, item) ?? []));
    const { secret, cells } = this.#valuesOf(field);
    const isMostly = ({ first }: Interval) => {
      const bounds = boundsOf(field, first);
      return sizeOf(minus([bounds], set)) * 2n < sizeOf([bounds]);
    };
    const filled = cells.filter(({ whole, rest }) =>
      rest.length ? overlapping(set, whole).some((own) => overlapping(rest, own).length) : isMostly(whole),
    );
    const open = mergeIntervals([...minus(set, secret), ...filled.map(({ whole }) => whole)]);
    const marks = [...(minus(set, open).length ? [MASK] : []), ...(minus(open, set).length ? [EXCEPT_MASK] : [])];
    const values = marks.length ? formatValues(field, open) : items.filter((item) => readValue(field, item));
    return [...new Set([...values, ...names, ...marks])];
  }
}
