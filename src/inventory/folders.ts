import { readdirSync, statSync } from "node:fs";
import { codeOf, InputError } from "../support/errors.js";
import { fileCause } from "../support/files.js";

export const YAML_EXTENSIONS = [".yml", ".yaml", ".json"];

function unreadable(path: string, error: unknown): InputError {
  return new InputError({ message: `cannot read ${path}: ${fileCause(error)}`, fix: "Check the path." });
}

/** What is at a path, with links followed. */
export function kindOf(path: string): "folder" | "file" | undefined {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats && (stats.isDirectory() ? "folder" : "file");
  } catch (error) {
    // A long list of hosts is no path at all.
    if (["ENAMETOOLONG", "ENOTDIR"].includes(codeOf(error) ?? "")) return undefined;
    throw unreadable(path, error);
  }
}

/** Sorted by code point, so `10-x` comes before `2-x` and `Z` before `a`. */
export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch (error) {
    throw unreadable(folder, error);
  }
}
