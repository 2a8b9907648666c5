/**
 * Network ACL rules as sets of packets. Everything here is pure; docs/traffic.md explains the model.
 *
 * Being written, to be exported from here (the types are in types.ts):
 *   diff(before: Policy, after: Policy): TrafficDiff
 *     A new stand-alone ACL is compared with `{ kind: "acl", acls: [{ name, rules: [] }] }`.
 *   verdict(policy: Policy, packets: Packets, options?: { notIn?: readonly string[] }): Verdict
 *     `notIn` lists ACL selectors that the remote end is known not to be in. With `policy.addresses`, a packet
 *     between two instances of a bridge gets `allow` with the decider `unfiltered`.
 *   lint(policy: Policy): Lint[]
 */
export { describeDecider, describePackets, describeRule, describeRuleRef } from "./describe.js";
export { splitList } from "./fields.js";
export { ACTIONS, checkPackets, checkRule, matchKey, rangesOf, ruleKey, selectorsOf, STATES } from "./rule.js";
export * from "./types.js";
