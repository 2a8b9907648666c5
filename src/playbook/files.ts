import { readdirSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { loadVariables, loadYaml, type Vault } from "../source/index.js";
import { ignoringErrors, InputError, type Location } from "../support/errors.js";
import { pathKind, YAML_EXTENSIONS } from "../support/files.js";
import { getOrCreate } from "../support/maps.js";
import { listWords } from "../support/words.js";
import type { Source } from "../template/index.js";
import type { Mapping } from "./model.js";

/** The search for a playbook's files passes over a path that cannot be read. */
const kindIfReadable = (path: string) => ignoringErrors(() => pathKind(path));

/** The first of the names that is found in one of the folders. */
export function findPath(
  names: string[],
  folders: readonly string[],
  { kind, what, location }: { kind: "file" | "folder"; what: string; location?: Location },
): string {
  const paths = [...new Set(names.flatMap((name) => (isAbsolute(name) ? name : folders.map((at) => join(at, name)))))];
  const found = paths.find((path) => kindIfReadable(path) === kind);
  if (found !== undefined) return found;
  const quoted = names.map((name) => `"${name}"`);
  const message = `cannot find the ${what} ${listWords(quoted, "or")}`;
  throw new InputError({ message, fix: `Create it as ${listWords(paths, "or")}, or correct the name.`, location });
}

/** `tasks/main` may be `main.yml`, `main.yaml`, `main.json` or plain `main`. */
export function withExtension(stem: string): string | undefined {
  return [...YAML_EXTENSIONS, ""].map((extension) => stem + extension).find(kindIfReadable);
}

/** A playbook's files, each read once however many hosts and passes use it. */
export class Files {
  readonly #yaml = new Map<string, Source>();
  readonly #variables = new Map<string, Mapping>();

  constructor(private readonly vault: Vault) {}

  yaml(file: string, location?: Location): Source {
    return getOrCreate(this.#yaml, file, () => loadYaml(file, { vault: this.vault, location }));
  }

  /** A file of variables, or a folder of them in the order of their names. */
  variables(path: string, location?: Location): Mapping {
    return getOrCreate(this.#variables, path, () => {
      if (kindIfReadable(path) !== "folder") return loadVariables(path, { vault: this.vault, location });
      const names = readdirSync(path).filter((name) => /^[^.]+$|^[^.].*\.(ya?ml|json)$/.test(name));
      return new Map(names.sort().flatMap((name) => [...this.variables(join(path, name), location)]));
    });
  }
}
