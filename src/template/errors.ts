import { TaskError } from "../support/errors.js";

/** A template cannot be evaluated. It is thrown without a place; the template that was running adds its own. */
export class TemplateError extends TaskError {
  /** Set when the cause is a missing variable or attribute: the name as it was written. */
  undefinedName?: string;
  /** Raised by `| mandatory`, so no default stands in for it. */
  isMandatory?: boolean;
}

export function fail(message: string, fix?: string): never {
  throw new TemplateError(message, { fix });
}

export function isUndefinedError(error: unknown): error is TemplateError & { undefinedName: string } {
  return error instanceof TemplateError && error.undefinedName !== undefined && !error.isMandatory;
}
