import { extname, join, resolve } from "node:path";
import { isVaultText, loadVariables, type YamlOptions } from "../source/index.js";
import { listFolder, pathKind, readText, YAML_EXTENSIONS } from "../support/files.js";
import { getOrCreate } from "../support/maps.js";
import { memoise } from "../support/memo.js";
import type { Variables } from "./model.js";

export type VariableFolder = "group_vars" | "host_vars";

const EXTENSIONS = ["", ...YAML_EXTENSIONS];

function filesBelow(folder: string): string[] {
  return listFolder(folder)
    .filter((name) => !name.startsWith(".") && !name.endsWith("~") && EXTENSIONS.includes(extname(name)))
    .flatMap((name) => {
      const path = join(folder, name);
      const kind = pathKind(path);
      if (kind === "file") return [path];
      return kind === "folder" && extname(name) === "" ? filesBelow(path) : [];
    });
}

/** The `group_vars` and `host_vars` of the inventories' and the playbook's folders. Each file is read once. */
export class VariableFiles {
  readonly #namesIn = memoise((folder: string) => new Set(pathKind(folder) === "folder" ? listFolder(folder) : []));
  readonly #filesAt = memoise((path: string) => (pathKind(path) === "folder" ? filesBelow(path) : [path]));
  readonly #loaded = new Map<string, Variables>();

  constructor(private readonly options: YamlOptions) {}

  /** The variables of a host or group in one folder, weakest first. */
  layers(folder: string, kind: VariableFolder, name: string): Variables[] {
    return this.#files(join(folder, kind), name).map((file) => this.#load(file));
  }

  /** Finds mistakes early. A vault waits until one of its hosts is used, since its password may not be at hand. */
  check(folder: string, kind: VariableFolder, name: string): void {
    for (const file of this.#files(join(folder, kind), name)) if (!isVaultText(readText(file))) this.#load(file);
  }

  /** The first of NAME, NAME.yml, NAME.yaml and NAME.json, be it a file or a folder. */
  #files(folder: string, name: string): string[] {
    const names = this.#namesIn(folder);
    const extension = EXTENSIONS.find((each) => names.has(name + each));
    return extension === undefined ? [] : this.#filesAt(join(folder, name + extension));
  }

  #load(file: string): Variables {
    return getOrCreate(this.#loaded, resolve(file), () => loadVariables(file, this.options));
  }
}
