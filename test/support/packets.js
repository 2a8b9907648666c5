/** Real packets between ends in the lab, and the same packets as `acl_test` tasks. */
import { createInterface } from "node:readline";
import { afterAll, expect } from "vitest";

const AGENT = new URL("../live/packets-agent.js", import.meta.url).pathname;
const PORTS = ["80", "81", "82", "83", "84"];

/** A row is `FROM TO PROTOCOL PORT ACTION [SELECTOR]`. */
export const rowsOf = (table) =>
  table
    .trim()
    .split("\n")
    .map((line) => line.trim().split(/ +/));

/**
 * `ends` has an `address` for each name, and either the `network` of the container of that name, or the `agent` that
 * sends for it. `silence` is the milliseconds without an answer that count as a drop.
 */
export function usePackets(lab, host, ends, { silence = 1200 } = {}) {
  const agents = new Map();
  const sh = (script) => lab.on(host, "sh", "-ec", script);
  afterAll(() => Promise.all([...agents.values()].map(({ child }) => (child.stdin.end(), child))));

  /** `prefix` is the arguments of `lab` that lead to the agent's network namespace. */
  function startAgent(name, ...prefix) {
    const child = lab.tool("lab", [...prefix, process.execPath, AGENT, ...PORTS], { stdin: "pipe", reject: false });
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    const ask = async (probes) => {
      child.stdin.write(`${JSON.stringify(probes)}\n`);
      return JSON.parse((await lines.next()).value);
    };
    agents.set(name, { child, ask });
    return ask([]);
  }

  /** Starts an end's container in pool `p`, with its agent. */
  async function launch(name) {
    const { address, network } = ends[name];
    await sh(`lxc init -q busybox ${name} -s p
      lxc config device add ${name} eth0 nic network=${network} name=eth0 ipv4.address=${address}
      lxc start ${name}`);
    const { pid } = await lab.query(host, `instances/${name}/state`);
    await sh(`until nsenter -t ${pid} -n ip route | grep -q default; do sleep 0.1; done`);
    await startAgent(name, "on", host, "nsenter", "-t", `${pid}`, "-n");
  }

  /** What each instance at either end of a row must be told; a selector stands in for the far address if given. */
  function testsOf([from, to, protocol, port, action, selector]) {
    const packets = { protocol, destination_port: port, source: ends[from].address, destination: ends[to].address };
    const sides = [
      [from, { direction: "egress" }],
      [to, { direction: "ingress", ...(selector && { source: selector }) }],
    ];
    return sides
      .filter(([name]) => ends[name].network)
      .map(([instance, side]) => ({ acl_test: { instance, nic: "eth0", expect: [{ ...packets, ...side, action }] } }));
  }

  /** Sends each row's packet, which must meet the row's action. */
  async function expectOnTheWire(rows) {
    // Silence is waited for only after every answer has come, which shows that the machine keeps up.
    const observed = new Map();
    for (const [isSilent, patience] of [
      [false, 15_000],
      [true, silence],
    ]) {
      const batches = [...agents].map(async ([name, { ask }]) => {
        const own = rows.filter(
          ([from, , , , action]) => (ends[from].agent ?? from) === name && (action === "drop") === isSilent,
        );
        const probes = own.map(([from, to, protocol, port]) => {
          return { protocol, port: Number(port), source: ends[from].address, destination: ends[to].address, patience };
        });
        (await ask(probes)).forEach((action, i) => observed.set(own[i], action));
      });
      await Promise.all(batches);
    }
    expect(rows.map((row) => row.with(4, observed.get(row)).join(" "))).toEqual(rows.map((row) => row.join(" ")));
  }

  return { startAgent, launch, testsOf, expectOnTheWire };
}
