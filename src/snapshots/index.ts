export { checkSnapshotConfig, type SnapshotFinding } from "./check.js";
export { describeSchedule, mostKept } from "./policy.js";
