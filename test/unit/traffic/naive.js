/** A packet-by-packet evaluator that shares no code with src/traffic, and small random policies to compare them on. */
import fc from "fast-check";

const numbers = new Map();

function toNumber(address) {
  if (!address.includes(":")) return address.split(".").reduce((sum, part) => sum * 256n + BigInt(part), 0n);
  const [head, tail = []] = address.split("::").map((half) => (half ? half.split(":") : []));
  const parts = [...head, ...Array(8 - head.length - tail.length).fill("0"), ...tail];
  return parts.reduce((sum, part) => sum * 65536n + BigInt(`0x${part}`), 0n);
}

function bounds(item) {
  if (!numbers.has(item)) {
    const [first, last = first] = item.split("/")[0].split("-").map(toNumber);
    const bits = item.includes(":") ? 128 : 32;
    const size = 1n << BigInt(bits - (item.split("/")[1] ?? bits));
    numbers.set(item, { bits, first: first - (first % size), last: last - (last % size) + size - 1n });
  }
  return numbers.get(item);
}

export const isSelector = (item) => !/[.:]/.test(item);

function holdsAddress(item, address, members) {
  if (item === "@external") return !members.includes("@internal");
  if (isSelector(item)) return members.includes(item);
  const [range, point] = [bounds(item), bounds(address)];
  return range.bits === point.bits && range.first <= point.first && point.last <= range.last;
}

function holdsNumber(item, value) {
  const [first, last = first] = item.split("-").map(Number);
  return value !== undefined && first <= value && value <= last;
}

const FIELDS = Object.entries({
  protocol: (item, value) => item === value,
  destination_port: holdsNumber,
  source_port: holdsNumber,
  icmp_type: holdsNumber,
  icmp_code: holdsNumber,
  source: holdsAddress,
  destination: holdsAddress,
});

/** Whether a rule (comma lists) or a flow (arrays) holds a packet whose remote end is in the selectors `members`. */
export function holds(fields, packet, members = []) {
  return FIELDS.every(([name, has]) => {
    const items = typeof fields[name] === "string" ? fields[name].split(",") : fields[name];
    return !items || items.some((item) => has(item, packet[name], members));
  });
}

export function actionOf(policy, packet, members = []) {
  if (policy.acls.length === 0) return "allow";
  const order = ["drop", "reject", "allow"];
  if (policy.kind === "ovn" && policy.reversesOrder && policy.default === "allow") order.reverse();
  const matching = policy.acls
    .flatMap((acl) => acl.rules)
    .filter((rule) => rule.state !== "disabled" && holds(rule, packet, members))
    .map((rule) => rule.action.replace("-stateless", ""));
  const action = order.find((each) => matching.includes(each)) ?? policy.default ?? "reject";
  return action === "reject" && policy.kind === "nic" && policy.direction === "ingress" ? "drop" : action;
}

const ADDRESSES = {
  4: ["0.0.0.0/0", "10.0.0.0/30", "10.0.0.0/31", "10.0.0.2/31", "10.0.0.1-10.0.0.2"],
  6: ["::/0", "fd00::/127", "fd00::1"],
};
const PROBES = {
  4: ["9.255.255.255", "10.0.0.0", "10.0.0.1", "10.0.0.2", "10.0.0.3", "10.0.0.4"],
  6: ["::", "fd00::", "fd00::1", "fd00::2"],
};

const product = (lists) =>
  Object.entries(lists).reduce(
    (rows, [name, values]) => rows.flatMap((row) => values.map((value) => ({ ...row, [name]: value }))),
    [{}],
  );

/** A packet from every class that the random rules can tell apart. */
export const PACKETS = [4, 6].flatMap((family) => {
  const ends = { source: PROBES[family], destination: PROBES[family] };
  return [
    ...product({ protocol: ["tcp", "udp"], ...ends, source_port: [1, 1024], destination_port: [21, 22, 23, 65535] }),
    ...product({ protocol: [`icmp${family}`], ...ends, icmp_type: [0, 8, 255], icmp_code: [0, 1] }),
    ...product({ protocol: ["other"], ...ends }),
  ];
});

export const subsetsOf = (names) => names.reduce((all, name) => [...all, ...all.map((some) => [...some, name])], [[]]);

const list = (items) => fc.subarray(items, { minLength: 1, maxLength: Math.min(2, items.length) }).map(String);

export function packetsArbitrary(direction, selectors = []) {
  const [remote, local] = direction === "ingress" ? ["source", "destination"] : ["destination", "source"];
  const addresses = [...ADDRESSES[4], ...ADDRESSES[6]];
  const maybe = (fields) => fc.record(fields, { requiredKeys: [] }).map((record) => ({ ...record }));
  const sometimes = (fields) => fc.oneof(fc.constant({}), maybe(fields));
  const service = fc.oneof(
    fc.constant([{}]),
    fc.tuple(
      fc.record({ protocol: fc.constantFrom("tcp", "udp") }),
      maybe({ destination_port: list(["22", "22-23", "23-65535", "1-22"]) }),
      sometimes({ source_port: list(["1-1023", "1024-65535"]) }),
    ),
    fc.tuple(
      fc.record({ protocol: fc.constantFrom("icmp4", "icmp6") }),
      sometimes({ icmp_type: fc.constantFrom("0", "8"), icmp_code: fc.constant("0") }),
    ),
  );
  const remotes = fc.oneof(
    list(addresses),
    list([...addresses, ...selectors]),
    list(selectors[0] ? selectors : addresses),
  );
  return fc
    .tuple(service, maybe({ [remote]: remotes }), sometimes({ [local]: list(addresses) }))
    .map((parts) => Object.assign({}, ...parts.flat()));
}

function ruleArbitrary(direction, selectors) {
  const action = fc.constantFrom("allow", "allow", "drop", "reject", "allow-stateless");
  const state = fc.constantFrom("enabled", "enabled", "enabled", "logged", "disabled");
  return fc.tuple(action, state, packetsArbitrary(direction, selectors)).map(([action, state, packets]) => ({
    action,
    state,
    ...packets,
  }));
}

/** Two policies of one target that share some of their rules. */
export function changeArbitrary(selectors = [], kinds = ["bridge", "ovn", "nic", "acl"]) {
  const target = fc.record({
    kind: fc.constantFrom(...kinds),
    direction: fc.constantFrom("ingress", "egress"),
    reversesOrder: fc.boolean(),
    default: fc.constantFrom("reject", "drop", "allow"),
  });
  return target.chain((common) => {
    const rules = fc.array(ruleArbitrary(common.direction, selectors), { maxLength: 4 });
    const own = fc.record({
      rules,
      assigned: fc.constantFrom(true, true, true, true, true, false),
      fallback: fc.constantFrom(common.default, common.default, common.default, "allow", "drop"),
    });
    return fc.tuple(rules, own, own).map(([shared, ...sides]) =>
      sides.map(({ rules, assigned, fallback }) => {
        const acls = [
          { name: "base", rules: shared },
          { name: "own", rules },
        ];
        return { ...common, default: fallback, acls: assigned ? acls : [] };
      }),
    );
  });
}
