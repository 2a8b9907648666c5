import { namesIn, packetFields, storedFields, validateAclNames, validateFields } from "../firewall/arguments.js";
import { FILTER_ARGUMENTS, findFilter } from "../firewall/filter.js";
import { placeFields, placeNeeds, validatePlace } from "../firewall/locate.js";
import { widenedRules } from "../firewall/misread.js";
import { type AclTarget, bySetUp, describeTargets, filterKindOf, hasAclSettings, nicsOn } from "../firewall/targets.js";
import type { TraceDecision, TraceResult } from "../firewall/trace-result.js";
import { tracePackets } from "../firewall/trace.js";
import { DIRECTIONS } from "../kinds/acl.js";
import { defineModule } from "../resources/module.js";
import type { State } from "../state/state.js";
import { describeProblem, TaskError } from "../support/errors.js";
import type { Findings } from "../support/findings.js";
import { choice, type Infer, list, object, text, texts } from "../support/schema.js";
import type { Known } from "../support/signature.js";
import { count, listSome } from "../support/words.js";
import { checkPackets, describePackets, type Packets, remoteSide } from "../traffic/index.js";

const expectation = object(
  "Packets in a rule's fields, and what must happen to every one of them.",
  {
    direction: choice("`ingress` is towards an instance, `egress` away from it.", DIRECTIONS),
    action: choice("What must happen.", ["allow", "reject", "drop"]),
    ...packetFields,
    protocol: text("`tcp`, `udp`, `icmp4`, `icmp6` or `other`; all if omitted."),
    description: text("Why it matters; shown when it fails."),
  },
  ["direction", "action"],
);

const schema = object(
  "A test of what is let through.",
  {
    ...placeFields,
    acls: texts("ACLs to test as if they stood alone, over a default of reject."),
    expect: list("The expectations. An omitted field means all of its values.", expectation, { minItems: 1 }),
  },
  ["expect"],
);

type Args = Infer<typeof schema>;
type Expectation = Infer<typeof expectation>;

const PAST = { allow: "allowed", reject: "rejected", drop: "dropped" };

function validate(args: Known<Args>, findings: Findings): void {
  validatePlace(args, FILTER_ARGUMENTS, findings);
  validateAclNames(args.acls, findings, ["acls"]);
  if (args.acls !== undefined && findings.isKnown(["acls"]) && namesIn(args.acls).length === 0) {
    findings.error(["acls"], "acls names no ACL", "Name the ACLs to test.");
  }
  args.expect?.forEach((expected, index) => {
    const direction = expected?.direction;
    if (direction) validateFields(expected, (fields) => checkPackets(fields, direction), findings, ["expect", index]);
  });
}

function packetsOf({ action, description, ...fields }: Expectation): Packets {
  return storedFields(fields);
}

function describeExpectation(expected: Expectation): string {
  const { direction, action, description } = expected;
  return `${direction} ${describePackets(packetsOf(expected))} should be ${PAST[action]}${description ? ` (${description})` : ""}`;
}

function describeDecision({ packet, action, cause }: TraceDecision): string {
  return `${describePackets(packet)} is ${PAST[action]} by ${cause}`;
}

/** Why the trace does not bear the expectation out, if it does not. */
function objection({ action }: Expectation, { decisions, unknown }: TraceResult): string | undefined {
  const contrary = decisions.filter(
    (decision) => decision.action !== action && !(action === "reject" && decision.isSilentReject),
  );
  const worst = contrary.find((decision) => decision.action === "allow") ?? contrary[0];
  if (worst) return describeDecision(worst);
  return (
    unknown &&
    `the verdict is unknown${unknown.packet ? ` for ${describePackets(unknown.packet)}` : ""}: ${unknown.reason}`
  );
}

/** The packets are blocked either way, so this fails no test. */
function silentRejects(expected: Expectation, { decisions }: TraceResult): string[] {
  const silent = expected.action === "reject" ? decisions.filter(({ isSilentReject }) => isSilentReject) : [];
  return silent.map((decision) => `"${describeExpectation(expected)}" is blocked, but ${describeDecision(decision)}`);
}

/** What a passing expectation does not cover on OVN, where it turns out to be different there. */
function exceptionsOnOvn(state: State, target: AclTarget, expected: Expectation): string[] {
  const { direction, action } = expected;
  const packets = packetsOf(expected);
  const remote = remoteSide(direction);
  const exceptions = [];
  if (action !== "allow" && packets[remote] === undefined) {
    const { decisions } = tracePackets(state, target, direction, { ...packets, [remote]: "@internal" });
    const allowed = decisions.find((decision) => decision.action === "allow");
    if (allowed) exceptions.push(`between two NICs of the network, ${describeDecision(allowed)}`);
  }
  const nics = target.network && !target.nic ? nicsOn(state, target.network) : [];
  const differing = bySetUp(nics.filter(hasAclSettings))
    .filter(([nic]) => objection(expected, tracePackets(state, nic, direction, packets)))
    .flat();
  if (differing.length) {
    exceptions.push(`not where a NIC has ACL settings of its own: on ${listSome(describeTargets(differing))}`);
  }
  return exceptions.map((exception) => `"${describeExpectation(expected)}" holds, but ${exception}`);
}

function fixFor(traces: TraceResult[]): string {
  const deciders = traces.flatMap(({ decisions }) => decisions.map(({ decider }) => decider));
  if (!deciders.some(({ kind }) => kind === "unfiltered")) return "Correct the rules or the test.";
  return "Assign an ACL where these packets pass. Between instances, only OVN or an ACL on an Incus NIC filters.";
}

export const aclTest = defineModule<Args>({
  name: "acl_test",
  summary: "Fails unless packets get the expected action, before anything is written.",
  details: [
    "It judges the state that the earlier tasks would leave, and sends no packet. A failure gives a packet that breaks " +
      "the expectation and the rule that decides it. A verdict that cannot be told never passes.",
    "Other instances of the same network count as the remote end only where `source` (`destination` for egress) " +
      "names them: by an address on the network, by `@internal` or by an ACL. Where it is omitted and they would " +
      "get through, the test passes with a warning.",
  ],
  example: `- acl_test:
    network: lxdbr0
    expect:
      - { direction: ingress, protocol: tcp, destination_port: [80, 443], action: allow }
      - { direction: ingress, protocol: tcp, source: 203.0.113.9, destination_port: 22, action: reject }`,
  schema,
  validate,
  needs: placeNeeds,

  check(args, state, context) {
    const filter = findFilter(args, state, context);
    const results = args.expect.map((expected, index) => {
      const trace = filter.trace(expected.direction, packetsOf(expected), ["expect", index]);
      return { expected, index, trace, failure: objection(expected, trace) };
    });
    const failed = results.filter(({ failure }) => failure);
    if (failed[0]) {
      const lines = failed.map(({ expected, failure }) => `${describeExpectation(expected)}, but ${failure}`);
      const account =
        lines.length > 1 ? `${count(lines.length, "expectation")} fail:\n- ${lines.join("\n- ")}` : lines[0];
      const fix = fixFor(failed.map(({ trace }) => trace));
      throw new TaskError(`on ${filter.description}, ${account}`, { fix, at: ["expect", failed[0].index] });
    }

    const { target } = filter;
    const warnings = results.flatMap(({ expected, trace }) => [
      // The notes tell of packets that pass unasked, which can only belie a block.
      ...(expected.action === "allow" ? [] : trace.notes.map((note) => `the test has a blind spot. ${note}`)),
      ...(expected.action === "allow"
        ? []
        : widenedRules(filter.acls, target, expected.direction).map(describeProblem)),
      ...silentRejects(expected, trace),
      ...(target && filterKindOf(target) === "ovn" ? exceptionsOnOvn(state, target, expected) : []),
    ]);
    for (const warning of new Set(warnings)) context.warn(warning);
    return { changes: [] };
  },
});
