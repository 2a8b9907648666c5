import type { InferredOptionTypes } from "yargs";
import { storedFields } from "../../firewall/arguments.js";
import { FILTER_ARGUMENTS, type FilterArguments, findFilter } from "../../firewall/filter.js";
import { DIRECTIONS } from "../../kinds/acl.js";
import { TaskMask } from "../../masking/tasks.js";
import { maskDecision, maskPackets } from "../../masking/trace.js";
import { maskTarget, seeRules } from "../../masking/traffic.js";
import { inspect, type InspectedHost } from "../../operations/inspect.js";
import { renderTraces, type TraceReport } from "../../report/acl-trace.js";
import { InputError, type Problem } from "../../support/errors.js";
import { listWords } from "../../support/words.js";
import { checkPackets, type Direction, type Packets } from "../../traffic/index.js";
import { defineCommand, type FlagSet } from "../command.js";
import { HOST_FLAGS, optionsFrom, TAG_FLAGS, TEXT_OR_JSON, value } from "../flags.js";
import { printResult, reportFailures } from "../output.js";

const place = { ...value, group: "Where:" } as const;
const field = { ...value, group: "The packet (an omitted field means all of its values):" } as const;

const QUESTION_FLAGS = {
  network: { ...place, describe: "A bridge or OVN network" },
  instance: { ...place, describe: "An instance, with --nic" },
  profile: { ...place, describe: "A profile, with --nic" },
  nic: { ...place, describe: "The NIC's device name" },
  acls: { ...place, alias: "acl", array: true, describe: "ACLs as if they stood alone, over a default of reject" },
  project: { ...place, describe: "The project (default)" },
  direction: { ...field, choices: DIRECTIONS, default: "ingress", describe: "ingress is towards the instance" },
  protocol: { ...field, describe: "tcp, udp, icmp4, icmp6 or other" },
  source: { ...field, array: true, describe: "Addresses, subnets, ranges or selectors" },
  destination: { ...field, array: true, describe: "The same" },
  "source-port": { ...field, array: true, describe: "Ports or ranges" },
  "destination-port": { ...field, array: true, alias: "port", describe: "The same" },
  "icmp-type": { ...field, describe: "0 to 255" },
  "icmp-code": { ...field, describe: "0 to 255" },
} as const satisfies FlagSet;

type Flags = InferredOptionTypes<typeof QUESTION_FLAGS>;

function packetsFrom(flags: Flags): Packets {
  const { protocol, source, destination } = flags;
  return storedFields({
    protocol,
    source,
    destination,
    source_port: flags["source-port"],
    destination_port: flags["destination-port"],
    icmp_type: flags["icmp-type"],
    icmp_code: flags["icmp-code"],
  });
}

function placeProblems(flags: Flags): Problem[] {
  const [first, second] = FILTER_ARGUMENTS.filter((name) => flags[name] !== undefined);
  if (!first || second) {
    const choices = FILTER_ARGUMENTS.map((name) => `--${name}`);
    const message = `acl trace needs exactly one of ${listWords(choices, "or")}`;
    return [{ message, fix: "For example: --network lxdbr0" }];
  }
  const takesNic = first === "instance" || first === "profile";
  if (takesNic === (flags.nic !== undefined)) return [];
  return takesNic
    ? [{ message: `--${first} needs --nic`, fix: "For example: --nic eth0" }]
    : [{ message: `--nic cannot be used with --${first}`, fix: "Use it with --instance or --profile." }];
}

function trace(host: InspectedHost, where: FilterArguments, direction: Direction, packets: Packets): TraceReport {
  const { state, provenance } = host;
  const notes: string[] = [];
  const filter = findFilter(where, state, { warn: (note) => notes.push(note) });
  const { decisions, unknown, notes: caveats } = filter.trace(direction, packets, []);
  const [only, other] = decisions;
  const verdict = unknown || !only ? "unknown" : other ? "mixed" : only.action;
  seeRules(state, provenance);
  const mask = new TaskMask(provenance, undefined, "acl");
  return {
    target: maskTarget(filter.label, provenance),
    direction,
    packets: maskPackets(packets, provenance),
    verdict,
    outcomes: decisions.map((decision) => maskDecision(decision, provenance, mask)),
    unknown: unknown && {
      reason: mask.sentence(unknown.reason),
      packet: unknown.packet && maskPackets(unknown.packet, provenance),
    },
    notes: [...notes, ...caveats].map((note) => mask.sentence(note)),
  };
}

export const aclTraceCommand = defineCommand({
  usage: "acl trace [playbook]",
  summary: "Name the rule that decides a packet",
  positionals: { playbook: "Judge the state that this playbook would leave, not the present one" },
  flags: { ...QUESTION_FLAGS, ...TEXT_OR_JSON, ...TAG_FLAGS, ...HOST_FLAGS },
  examples: [
    ["acl trace -i hosts.ini --network lxdbr0 --protocol tcp --port 22 --source 203.0.113.9", "as things are"],
    ["acl trace site.yml -i hosts.ini --instance db1 --nic eth0 --source web", "after site.yml"],
  ],
  async run(flags) {
    const { direction } = flags;
    const packets = packetsFrom(flags);
    const faults = checkPackets(packets, direction).map(({ field, message, fix }) => ({
      message: `--${field.replace("_", "-")}: ${message}`,
      fix,
    }));
    const problems = [...placeProblems(flags), ...faults];
    if (problems.length) throw new InputError(problems);

    const options = { ...(await optionsFrom(flags)), playbook: flags.playbook };
    const { answers, failures, warnings } = await inspect(options, (host) =>
      host.answer(() => trace(host, flags, direction, packets)),
    );
    const hosts = Object.fromEntries(answers);
    printResult(flags.format, { format_version: 1, hosts }, (colours) => renderTraces(hosts, colours));
    return reportFailures(failures, warnings);
  },
});
