/** The ports of forwards and load balancers. */
import type { Findings } from "../../support/findings.js";
import { formatPath, type Path } from "../../support/json.js";
import { choice, text, texts } from "../../support/schema.js";
import { count, splitList } from "../../support/words.js";
import { readPorts } from "../../traffic/fields.js";
import { clip, formatNumbers, type Interval, sizeOf } from "../../traffic/intervals.js";

type Ports = string | (string | undefined)[] | undefined;

export const listenFields = {
  protocol: choice("The protocol.", ["tcp", "udp"]),
  listen_port: texts("Ports or `low-high` ranges on the listen address."),
  description: text("Free text."),
};

export const targetPort = texts("One port for all, or as many as `listen_port` has. The same ports if omitted.");

/** As the server stores them. */
export const storedPorts = (ports: Ports) => splitList([ports].flat().join(",")).join(",");

const PORT_ZERO: ReturnType<typeof readPorts> = { value: [{ first: 0n, last: 0n }] };

/** Undefined if they are not known yet, or wrong, which it reports. */
export function validatePorts(ports: Ports, findings: Findings, at: Path): Interval[] | undefined {
  if (!findings.isKnown(at)) return undefined;
  const items = splitList(storedPorts(ports)).map((item) => ({
    item,
    ...(item === "0" ? PORT_ZERO : readPorts(item)),
  }));
  if (items.some(({ item }) => item === "0"))
    findings.warn(at, "no traffic has port 0", "For every port, write 1-65535.");
  const { item = "", fault } = items.find((each) => each.fault) ?? {};
  if (!fault) return items.flatMap(({ value = [] }) => value);
  // A rule's "any" has no counterpart here.
  findings.error(at, fault.message, /^(any|all|\*)$/i.test(item) ? "Write 1-65535." : fault.fix);
  return undefined;
}

/** Each entry's listen ports, where they are known and right. No port may be listened on twice. */
export function validateListenPorts(
  entries: ({ protocol?: string; listen_port?: Ports } | undefined)[],
  findings: Findings,
): (Interval[] | undefined)[] {
  const taken: { protocol?: string; ports: Interval; index: number }[] = [];
  return entries.map(({ protocol, listen_port: given } = {}, index) => {
    const at = ["ports", index, "listen_port"];
    const own = given === undefined ? undefined : validatePorts(given, findings, at);
    if (own?.length === 0) findings.error(at, "listen_port names no port", "Name one, or leave the entry out.");
    for (const ports of protocol && own ? own : []) {
      const rival = taken.find((other) => other.protocol === protocol && clip([other.ports], ports).length > 0);
      taken.push({ protocol, ports, index });
      if (!rival) continue;
      const shared = clip([rival.ports], ports).map(formatNumbers).join();
      const where = rival.index === index ? "twice" : `in ${formatPath(["ports", rival.index])} too`;
      findings.error(at, `${protocol} ${shared} is listed ${where}`, "List each port once.");
    }
    return own?.length ? own : undefined;
  });
}

/** `whose` names the target ports in the message. */
export function validatePortCounts(
  listen: Interval[] | undefined,
  target: Interval[] | undefined,
  whose: string,
  findings: Findings,
  at: Path,
): void {
  if (!listen || !target || sizeOf(target) <= 1n || sizeOf(target) === sizeOf(listen)) return;
  const message = `listen_port has ${count(Number(sizeOf(listen)), "port")}, but ${whose} has ${sizeOf(target)}`;
  findings.error(at, message, "Give one target port, none, or one for each listen port.");
}
