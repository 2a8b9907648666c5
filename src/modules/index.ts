import { acl } from "./acl.js";
import type { Module } from "./module.js";

export const MODULES: readonly Module[] = [
  // one line a module
  acl,
];
