import type { Module } from "../resources/module.js";
import type { Signature } from "../support/signature.js";

/** Whether a task names a module that manages objects of the server, and not an action such as `debug`. */
export function isResource(signature: Signature): signature is Module {
  return "check" in signature;
}
