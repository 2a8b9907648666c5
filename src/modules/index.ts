import type { Module } from "./module.js";

export const MODULES: readonly Module[] = [
  // one line a module
];
