/** Snapshot patterns, schedules and expiries, as the servers read them. */
export { DAY, formatInstant, HOUR, MINUTE, SECOND, UTC } from "./calendar.js";
export { checkExpiry, checkSnapshotConfig, type SnapshotFinding } from "./check.js";
export { expiresAt, parseExpiry, parseLength } from "./expiry.js";
export { nameByPattern, willBeScheduled } from "./manual.js";
export { checkName } from "./names.js";
export { describeSchedule, mostKept, type Prefix } from "./policy.js";
export { previewSnapshots } from "./preview.js";
export { checkInstanceSnapshotConfig, describeInstanceSchedule, withTimedSchedule } from "./instances.js";
