/** Builders for JSON Schemas that carry their TypeScript type: one source for validation, types, editors and `doc`. */

export interface JsonSchema {
  description?: string;
  type?: string | string[];
  enum?: readonly (string | number | boolean)[];
  default?: unknown;
  minimum?: number;
  minLength?: number;
  minItems?: number;
  items?: JsonSchema;
  properties?: Record<string, JsonSchema>;
  required?: readonly string[];
  additionalProperties?: boolean | JsonSchema;
}

declare const described: unique symbol;
export type Schema<T> = JsonSchema & { readonly [described]?: T };
export type Infer<S> = S extends { readonly [described]?: infer T } ? T : never;

type Fields = Record<string, JsonSchema>;
type Shape<F extends Fields, Required extends keyof F> = { [K in Required]: Infer<F[K]> } & {
  [K in Exclude<keyof F, Required>]?: Infer<F[K]>;
};

/** A number given for text arrives as it was typed. */
export function text(description: string, extra: JsonSchema = {}): Schema<string> {
  return { description, type: "string", ...extra };
}

/** Text such as `yes` or `"true"` arrives as a boolean, as in Ansible. */
export function flag(description: string, extra: JsonSchema = {}): Schema<boolean> {
  return { description, type: "boolean", ...extra };
}

export function integer(description: string, extra: JsonSchema = {}): Schema<number> {
  return { description, type: "integer", ...extra };
}

/** `default` only documents: the module applies it. */
export function choice<const T extends string>(description: string, options: T[], extra: JsonSchema = {}): Schema<T> {
  return { description, type: "string", enum: options, ...extra };
}

export function list<S extends JsonSchema>(description: string, items: S, extra: JsonSchema = {}): Schema<Infer<S>[]> {
  return { description, type: "array", items, ...extra };
}

/** One text or a list of them. */
export function texts(description: string): Schema<string | string[]> {
  return { description, type: ["string", "array"], items: { type: "string" } };
}

export function mapOf<S extends JsonSchema>(description: string, values: S): Schema<Record<string, Infer<S>>> {
  return { description, type: "object", additionalProperties: values };
}

/** Server keys: every literal arrives as it was typed (`0750`, `1.10`, `yes`), and `null` unsets. */
export function configMap(description: string): Schema<Record<string, string | null>> {
  return { description, type: "object", additionalProperties: { type: ["string", "null"] } };
}

export function anything<T>(description: string): Schema<T> {
  return { description };
}

export function object<F extends Fields, const Required extends keyof F & string = never>(
  description: string,
  properties: F,
  required: Required[] = [],
): Schema<Shape<F, Required>> {
  return { description, type: "object", properties, required, additionalProperties: false };
}
