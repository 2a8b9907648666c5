/** What lxplay knows of the servers' storage and network drivers: their keys and their limits. */
export { declarableConfig, isServerMade } from "./declarable.js";
export * from "./keys.js";
export { nameProblem } from "./names.js";
export type { NetworkDriver } from "./network/common.js";
export { NETWORK_DRIVERS, networkDriver } from "./network/index.js";
export { defaultFeatures, PROJECT_KEYS } from "./project.js";
export { describeServer, hasExtension, isAtLeast, isSince } from "./server.js";
export { BUCKET_KEYS, isLoopBacked } from "./storage/common.js";
export type { ContentType, Holding, Store, StorageDriver } from "./storage/driver.js";
export { FOREIGN_KEYS, STORAGE_DRIVERS, storageDriver } from "./storage/index.js";
export * from "./storage/volumes.js";
