/** The bundle replaces this file with validators that were compiled at build time: see scripts/bundle.js. */
import { Ajv, type ValidateFunction } from "ajv";
import type { Signature } from "../support/signature.js";

export const AJV_OPTIONS = { allErrors: true, allowUnionTypes: true, messages: false, ownProperties: true };

let ajv: Ajv | undefined;

export function validatorFor({ schema }: Signature): ValidateFunction {
  return (ajv ??= new Ajv(AJV_OPTIONS)).compile(schema);
}
