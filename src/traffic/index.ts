/**
 * Network ACL rules as sets of packets. Everything here is pure; docs/traffic.md explains the model.
 * To see what a new ACL would do by itself, compare it with `{ kind: "acl", acls: [{ name, rules: [] }] }`.
 */
export { describeDecider, describePackets, describeRule, describeRuleRef } from "./describe.js";
export { diff } from "./diff.js";
export { lint } from "./lint.js";
export { localSide, remoteSide } from "./match.js";
export { ACTIONS, checkPackets, checkRule, matchKey, rangesOf, ruleKey, selectorsOf, STATES } from "./rule.js";
export * from "./types.js";
export { verdict } from "./verdict.js";
