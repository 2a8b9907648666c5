export { loadAnsibleConfig } from "./config.js";
export { type Inventory, loadInventory } from "./inventory.js";
export { graphInventory, hostVariablesJson, listInventory } from "./listing.js";
export { inventorySchema } from "./schema.js";
