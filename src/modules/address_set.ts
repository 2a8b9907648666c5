import { describeServer } from "../drivers/index.js";
import { validateHostLikeName } from "../firewall/arguments.js";
import { itemsInList } from "../kinds/decode.js";
import type { Objects } from "../kinds/index.js";
import { allowUnknownKeys } from "../resources/config/validate.js";
import { common } from "../resources/declared.js";
import { defineResource } from "../resources/define.js";
import type { Task } from "../resources/resource.js";
import { remove } from "../state/change.js";
import { usersOf } from "../state/references.js";
import type { State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import type { Findings } from "../support/findings.js";
import type { Path } from "../support/json.js";
import { configMap, type Infer, object, text, texts } from "../support/schema.js";
import type { Known } from "../support/signature.js";
import { listSome } from "../support/words.js";
import { parseAddresses } from "../traffic/addresses.js";
import { readSubject } from "../traffic/fields.js";
import { compareBigints, sizeOf } from "../traffic/intervals.js";

const RANGES = "network_address_set_ip_ranges";
const LONGEST_RANGE = 256n;

const schema = object(
  "An address set.",
  {
    name: text("1 to 63 letters, digits and dashes. Rules write it as `$NAME`."),
    addresses: texts("All its addresses, subnets and `first-last` ranges. Left alone if omitted."),
    renamed_from: text("Its earlier name. A set of that name is renamed, and no new one is created."),
    ...common,
    config: configMap("`user.*` keys. Keys that are not named are left alone; `null` unsets one."),
    allow_unknown_keys: allowUnknownKeys,
  },
  ["name"],
);

type Args = Infer<typeof schema>;
type AddressSet = Objects["address_set"];

/** Each address with its place in the task. */
function itemsOf({ addresses }: Known<Args>): { item: string; at: Path }[] {
  return [addresses]
    .flat()
    .flatMap((given, index) =>
      itemsInList(given).map((item) => ({ item, at: Array.isArray(addresses) ? ["addresses", index] : ["addresses"] })),
    );
}

function validate(args: Known<Args>, findings: Findings): void {
  if (/^\d/.test(args.name ?? "") && args.state !== "absent")
    findings.warn(["name"], "a bridge cannot use a set whose name starts with a digit", "Start it with a letter.");
  for (const { item, at } of itemsOf(args)) {
    const addresses = parseAddresses(item);
    const { fault } = readSubject(item);
    if (!addresses) {
      const fix = "Write it like 192.0.2.1, 192.0.2.0/24 or 192.0.2.1-192.0.2.9. A set holds no names.";
      findings.error(at, `"${item}" is not an address, subnet or range`, fix);
    } else if (fault) findings.error(at, fault.message, fault.fix);
    else if (item.includes("-") && sizeOf([addresses]) > LONGEST_RANGE)
      findings.error(at, `the range ${item} has more than ${LONGEST_RANGE} addresses`, "Write it as subnets.");
  }
}

/** Order and spelling are no change. */
function storedAddresses(stored: string[], wanted: string[]): string[] {
  const keyOf = (item: string) => Object.values(parseAddresses(item) ?? { item }).join();
  const kept = new Map(stored.map((item) => [keyOf(item), item]));
  const spelt = wanted.map((item) => kept.get(keyOf(item)) ?? item);
  return spelt.toSorted().join() === stored.toSorted().join() ? stored : spelt;
}

function requireStorable(args: Args, state: State): void {
  const items = itemsOf(args);
  const range = state.supports(RANGES) ? undefined : items.find(({ item }) => item.includes("-"));
  if (range) {
    const fix = `Write it as subnets, or use an Incus with the API extension ${RANGES}.`;
    throw new TaskError(`${describeServer(state.server)} takes no ranges in an address set`, { fix, at: range.at });
  }
  const sorted = items
    .map((own) => ({ ...own, first: 0n, last: 0n, ...parseAddresses(own.item) }))
    .sort((a, b) => compareBigints(a.first, b.first));
  for (const [index, { item, at, first }] of sorted.entries()) {
    const previous = sorted[index - 1];
    if (previous && previous.last >= first)
      throw new TaskError(`${item} overlaps ${previous.item}`, { fix: "List each address once.", at });
  }
}

function requireUnused(set: AddressSet, state: State, fate: "deleted" | "renamed"): void {
  const acls = usersOf(state, "address_set", set).map(({ user }) => user.object.name);
  if (acls.length === 0) return;
  throw new TaskError(`address set ${set.name} cannot be ${fate}: it is named by the rules of ACL ${listSome(acls)}`, {
    fix: "In an earlier task, take it out of those rules.",
    at: [fate === "renamed" ? "renamed_from" : "state"],
  });
}

function reviewChange(after: AddressSet, { args, before, state }: Task<"address_set", Args>) {
  if (before && before.name !== after.name) requireUnused(before, state, "renamed");
  if (before?.addresses !== after.addresses) requireStorable(args, state);
  return {};
}

export const addressSet = defineResource({
  kind: "address_set",
  summary: "A named set of addresses for ACL rules, on an Incus that has them.",
  details: [
    "A rule names it as `$NAME`, in `source` or `destination`. An edit takes effect at once wherever such a rule " +
      "is assigned, and shows in the traffic diff. The order and spelling of the addresses are not a change.",
    "Addresses must not overlap, and a range has at most 256. A set that a rule names cannot be renamed or deleted.",
  ],
  example: `- address_set:
    name: office
    addresses: [192.0.2.0/24, "2001:db8:1::/48"]
`,
  schema,
  keys: { what: "an address set", keys: {} },
  validateName: (name, findings, at) => validateHostLikeName("address set", name, findings, at),
  validate,

  stored(base, { args }) {
    const wanted = itemsOf(args).map(({ item }) => item);
    return { addresses: args.addresses === undefined ? undefined : storedAddresses(base.addresses, wanted) };
  },
  reviewChange,

  planDeletion(set, { state }) {
    requireUnused(set, state, "deleted");
    return [remove("address_set", set)];
  },
});
