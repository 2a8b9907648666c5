import fc from "fast-check";
import { expect, test } from "vitest";
import { describeEnds, describeService } from "../../../src/report/traffic-words.js";
import { PacketSecrets } from "../../../src/masking/packets.js";
import { diff } from "../../../src/traffic/index.js";

const policy = (rules) => ({ kind: "bridge", direction: "ingress", acls: rules ? [{ name: "a", rules }] : [] });

/** The traffic of a first ACL in words, where one of its rules has a secret in `field`. */
function shownTraffic(open, secretRule, field) {
  const packets = new PacketSecrets();
  for (const rule of [...open, secretRule])
    for (const [key, item] of Object.entries(rule)) packets.add(key, item, rule === secretRule && key === field);
  const rules = [...open, secretRule];
  return [diff(policy(), policy(rules)).closed, diff(policy([]), policy(rules)).opened].map((flows) =>
    packets
      .maskFlows(flows)
      .map((flow) => `${describeService(flow)} ${describeEnds(flow, "ingress")}`)
      .sort(),
  );
}

const sources = fc.constantFrom({}, { source: "192.0.2.0/24" }, { source: "192.0.2.7" }, { source: "2001:db8::/32" });
const rule = (port, source) => ({ action: "allow", protocol: "tcp", destination_port: String(port), ...source });
const openRules = fc.array(fc.tuple(fc.constantFrom(22, 80, "1000-2000", 40000), sources), { maxLength: 4 });

test.each([
  [
    "destination_port",
    fc.constantFrom(1, 23, 79, 2001, 2222, 65535, "3000-3100"),
    (port, source) => rule(port, source),
  ],
  ["source", fc.constantFrom("10.0.0.1", "192.0.3.0/24", "203.0.113.0/25"), (source) => rule(22, { source })],
])("traffic reads the same whichever %s is the secret", (field, secrets, ruleWith) => {
  const property = fc.property(openRules, sources, secrets, secrets, (open, source, one, other) => {
    const rules = open.map((parts) => rule(...parts));
    const [first, second] = [one, other].map((secret) => shownTraffic(rules, ruleWith(secret, source), field));
    expect(first).toEqual(second);
  });
  fc.assert(property, { seed: 9, numRuns: 200 });
});
