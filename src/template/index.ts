export { TemplateError } from "./errors.js";
export { Deferred, type Source, Template, templateOrText } from "./template.js";
export { type Key, LazyMap, Literal, OMIT, type Value } from "./values.js";
