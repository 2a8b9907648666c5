export { renderArguments } from "./arguments.js";
export { TemplateError } from "./errors.js";
export { fromJson, toJson, toText } from "./json.js";
export { LOOKUP_NAMES, runLookup } from "./lookups.js";
export { evaluate, holds, itemsOf, resolve as evaluateForVariable } from "./resolve.js";
export { Scope, type Variables } from "./scope.js";
export { Deferred, type Source, Template, templateOrText } from "./template.js";
export { type Key, LazyMap, Literal, OMIT, type Value } from "./values.js";
export { truthy } from "./python/types.js";
