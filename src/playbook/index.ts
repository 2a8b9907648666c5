export { type TaskArguments, locateArgument, readArguments } from "./arguments.js";
export { Files } from "./files.js";
export { IMPORTS, INCLUDE_ROLE, INCLUDE_TASKS } from "./includes.js";
export * from "./model.js";
export { type Inclusion, Playbook } from "./playbook.js";
export { asArray, describeValue, isVariableName, readFlag, readNumber, typedText } from "./values.js";
