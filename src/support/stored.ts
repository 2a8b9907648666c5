import { ignoringErrors, InputError } from "./errors.js";
import { readText } from "./files.js";
import { isObject, type JsonObject } from "./json.js";
import { LIMITS } from "./limits.js";

/** Reads a JSON file that lxplay wrote, of `version` or an earlier one. `fix` says how to get a good one. */
export function readStored(
  file: string,
  { name, version, fix }: { name: string; version: number; fix: string },
): JsonObject {
  const text = readText(file, { limit: LIMITS.stateFileBytes });
  const stored = ignoringErrors((): unknown => JSON.parse(text));
  if (stored === undefined) {
    throw new InputError({ message: `${file} is not a ${name}: it is not JSON, or is cut short`, fix });
  }
  if (!isObject(stored) || typeof stored.format_version !== "number") {
    throw new InputError({ message: `${file} is not a ${name}: it has no format_version`, fix });
  }
  const { format_version: found } = stored;
  if (Number.isInteger(found) && found >= 1 && found <= version) return stored;
  const message = `${file} is a ${name} of format version ${found}, and this lxplay reads up to ${version}`;
  throw new InputError({ message, fix: "Upgrade lxplay." });
}
