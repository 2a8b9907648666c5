/** Times the traffic analysis on ACLs of 1,000 mixed rules. `node bench/traffic.js` runs it alone. */
import assert from "node:assert/strict";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { build } from "esbuild";

const RULES = 1000;
const RUNS = 5;

/** Seeded rules of all actions, protocols and both families, whose addresses and ports overlap. */
export function mixedRules(amount, seed = 1) {
  let state = seed;
  const below = (limit) => Math.floor(((state = (state * 48271) % 2147483647) / 2147483647) * limit);
  const pick = (...choices) => choices[below(choices.length)];
  const ipv4 = (net) => `${net}.${below(16)}.${below(256)}.${below(256)}/${pick(16, 18, 20, 22, 24, 24, 28, 32)}`;
  const ipv6 = (net) => `${net}:${below(16).toString(16)}:${below(65536).toString(16)}::/${pick(48, 52, 56, 64)}`;
  const ports = () => {
    const low = 1 + below(10000);
    return pick(`${low}`, `${low},${1 + below(10000)}`, `${low}-${low + 1 + below(1000)}`);
  };
  return Array.from({ length: amount }, () => {
    const family = pick(4, 4, 6);
    const protocol = pick("tcp", "tcp", "tcp", "tcp", "tcp", "udp", "udp", "udp", `icmp${family}`, undefined);
    const hasPorts = protocol === "tcp" || protocol === "udp";
    return {
      action: pick("allow", "allow", "allow", "drop", "reject"),
      protocol,
      source: !hasPorts || below(10) < 9 ? (family === 4 ? ipv4("10") : ipv6("2001:db8")) : undefined,
      destination: below(2) ? (family === 4 ? ipv4("172") : ipv6("fd42:1")) : undefined,
      destination_port: hasPorts ? ports() : undefined,
      source_port: hasPorts && below(10) === 0 ? ports() : undefined,
      icmp_type: protocol?.startsWith("icmp") && below(2) ? `${below(16)}` : undefined,
    };
  });
}

async function loadTraffic() {
  const folder = await mkdtemp(join(tmpdir(), "lxplay-bench-"));
  try {
    const outfile = join(folder, "traffic.mjs");
    const entry = fileURLToPath(new URL("../src/traffic/index.ts", import.meta.url));
    await build({ entryPoints: [entry], outfile, bundle: true, format: "esm", platform: "node" });
    return await import(pathToFileURL(outfile).href);
  } finally {
    await rm(folder, { recursive: true });
  }
}

function median(work) {
  const times = Array.from({ length: RUNS }, () => {
    const start = performance.now();
    work();
    return performance.now() - start;
  });
  return times.sort((a, b) => a - b)[Math.floor(RUNS / 2)];
}

export async function benchTraffic() {
  const { diff } = await loadTraffic();
  const policy = (rules) => ({ kind: "bridge", direction: "ingress", acls: [{ name: "big", rules }] });
  const rules = mixedRules(RULES);
  const web = { action: "allow", protocol: "tcp", source: "10.0.0.0/8", destination_port: "8443" };
  const edited = [...mixedRules(10, 2), ...rules.slice(10)];
  const cases = [
    ["add one rule to", rules, [...rules, web], "opened"],
    ["replace ten rules of", rules, edited, "closed"],
    ["drop a /12 in", rules, [...rules, { action: "drop", source: "10.0.0.0/12" }], "closed"],
    ["reorder", rules, rules.toReversed(), undefined],
    ["create", [], rules, "opened"],
  ];
  return cases.map(([name, before, after, filled]) => ({
    name: `${name} an ACL of 1,000 rules`,
    milliseconds: median(() => {
      const result = diff(policy(before), policy(after));
      assert.ok(result.complete, `${name}: the analysis was cut short`);
      if (filled) assert.ok(result[filled].length > 0, `${name}: nothing ${filled}`);
      else assert.deepEqual([...result.opened, ...result.closed, ...result.action_changed], []);
    }),
  }));
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const { name, milliseconds } of await benchTraffic()) console.log(`${name}: ${milliseconds.toFixed(0)} ms`);
}
