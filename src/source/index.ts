export type { YamlOptions } from "./construct.js";
export { parseExtraVariables } from "./extra-variables.js";
export { parseKeyValues } from "./key-values.js";
export { loadVariables, loadYaml, parseDecrypted, parseSecretYaml, parseYaml } from "./load.js";
export { locate } from "./positions.js";
export { isProgram } from "./programs.js";
export { spelled } from "./scalars.js";
export { UnsafeText } from "./unsafe.js";
export { isVaultText, readVaultPassword, Vault, VaultValue } from "./vault.js";
