import { dirname, join, resolve } from "node:path";
import { locate } from "../source/index.js";
import { attempt, InputError, type Location, type Problem, problemsOf, startOf, UserError } from "../support/errors.js";
import { LIMITS } from "../support/limits.js";
import { getOrCreate } from "../support/maps.js";
import { withoutCollection } from "../support/words.js";
import { evaluate, Scope, type Source, Template, toText, type Variables } from "../template/index.js";
import { Fields, templateProblems } from "./fields.js";
import { findPath } from "./files.js";
import type { RoleArguments } from "./includes.js";
import { inherit, nothingInherited } from "./inherit.js";
import { IMPORT_PLAYBOOK_KEYWORDS, PLAY_KEYWORDS } from "./keywords.js";
import { type Inherited, type Loaded, type Mapping, type Play, type Task, tasksIn } from "./model.js";
import { type LoadContext, StepReader } from "./steps.js";
import { asArray, describeValue } from "./values.js";

/** What an include names, once a host's variables are known. */
export type Inclusion = { file: string } | RoleArguments;

/** A playbook with all that it imports. What it includes is loaded when first asked for. */
export class Playbook {
  readonly plays: Play[];
  /** What is wrong with it. The plays hold whatever could still be made sense of, so that checking can go on. */
  readonly problems: Problem[] = [];
  readonly #included = new WeakMap<Task, Map<string, Loaded>>();
  #imports = 0;

  constructor(
    readonly file: string,
    private readonly context: LoadContext,
    private readonly extraVariables: Variables,
  ) {
    this.plays = this.#readPlays(file, nothingInherited());
  }

  include(play: Play, task: Task, what: Inclusion): Loaded {
    const known = getOrCreate(this.#included, task, () => new Map());
    return getOrCreate(known, JSON.stringify(what), () => this.#readIncluded(play, task, what));
  }

  /** A play's `vars_files`. Their names may use any variable that comes before them. */
  variableFiles(play: Pick<Play, "varsFiles" | "folder">, scopeWith: (loaded: Mapping[]) => Scope): Mapping[] {
    const loaded: Mapping[] = [];
    for (const { files, location } of play.varsFiles) {
      const names = files.map((name) => (typeof name === "string" ? name : toText(evaluate(name, scopeWith(loaded)))));
      loaded.push(this.variables(names, [join(play.folder, "vars"), play.folder], location));
    }
    return loaded;
  }

  variables(
    names: string[],
    folders: readonly string[],
    location: Location,
    kind: "file" | "folder" = "file",
  ): Mapping {
    const path = findPath(names, folders, { kind, what: `${kind} of variables`, location });
    return this.context.files.variables(path, location);
  }

  #readIncluded(play: Play, task: Task, what: Inclusion): Loaded {
    const reader = new StepReader(this.context, play.folder, this.#staticScope(play), [], new Set(play.listedRoles));
    const { included = task, moduleLocation } = task;
    const steps =
      "file" in what
        ? reader.taskFile(what.file, included, moduleLocation)
        : reader.role(what, included, moduleLocation);
    if (reader.problems.length) throw new InputError(reader.problems);
    return { steps, handlers: reader.handlers, roles: reader.roles };
  }

  #fixedVariables(play: Pick<Play, "varsFiles" | "folder">): Mapping[] {
    const fixed = play.varsFiles.filter(({ files }) => !files.some((name) => name instanceof Template));
    const read = (entry: Play["varsFiles"][number]) =>
      this.variableFiles({ ...play, varsFiles: [entry] }, () => new Scope([]));
    const loaded = fixed.flatMap((entry) => orReport(this.problems, () => read(entry)));
    this.problems.push(...templateProblems(loaded));
    return loaded;
  }

  /** The variables that are known before any host is: what the names of imports may use. */
  #staticScope({ folder, vars, fixedVariables }: Pick<Play, "vars" | "fixedVariables" | "folder">): Scope {
    const place = new Map([["playbook_dir", resolve(folder)]]);
    return new Scope([place, ...vars, ...fixedVariables, this.extraVariables], { tracker: this.context.tracker });
  }

  #readPlays(file: string, parent: Inherited, namedAt?: Location): Play[] {
    const source = this.context.files.yaml(file, namedAt);
    const start = locate(source) ?? startOf(file);
    if (!Array.isArray(source) || !source.length) {
      const message = `a playbook must be a list of plays, but this is ${describeValue(Array.isArray(source) ? null : source)}`;
      throw new InputError({ message, fix: 'Start it with "- hosts: all".', location: start });
    }
    return source.flatMap((item, index) => {
      const location = locate(source, index) ?? start;
      if (!(item instanceof Map)) {
        const message = `a play must be a mapping, not ${describeValue(item)}`;
        this.problems.push({ message, fix: 'Start it with "- hosts: all".', location });
        return [];
      }
      const imported = [...item.keys()].find((key) => withoutCollection(String(key)) === "import_playbook");
      if (imported === undefined) return this.#readPlay(item, parent, location);
      return orReport(this.problems, () => this.#importPlays(item, String(imported), parent, location));
    });
  }

  #importPlays(mapping: Mapping, key: string, parent: Inherited, location: Location): Play[] {
    const fields = new Fields(mapping, IMPORT_PLAYBOOK_KEYWORDS, location, this.problems);
    fields.refuse("import_playbook", [key]);
    const inherited = { ...inherit(parent, fields, this.context.signatures), depth: parent.depth + 1 };
    // One error is enough: every import after it would meet the same cycle.
    if (this.problems.some(({ message }) => message === TOO_DEEP)) return [];
    if (inherited.depth > LIMITS.includeDepth || ++this.#imports > LIMITS.playbookImports) {
      throw new InputError({ message: TOO_DEEP, fix: "Check for a playbook that imports itself.", location });
    }
    const scope = new Scope([...inherited.vars, this.extraVariables], { tracker: this.context.tracker });
    const name = toText(evaluate(mapping.get(key) ?? "", scope));
    const file = findPath([name], [dirname(location.file)], {
      kind: "file",
      what: "playbook",
      location: fields.at(key),
    });
    return this.#readPlays(file, inherited, location);
  }

  #readPlay(mapping: Mapping, parent: Inherited, location: Location): Play {
    const { problems, context } = this;
    const fields = new Fields(mapping, PLAY_KEYWORDS, location, problems);
    const modules = fields.others.filter((key) => context.signatures.has(withoutCollection(key)));
    for (const key of modules)
      fields.report(key, `"${key}" is a module, but this is a play`, 'Put it under "tasks:".', "key");
    fields.refuse("a play", modules);
    if (mapping.get("hosts") == null && !fields.others.some((key) => /^hosts?$/i.test(key))) {
      fields.report("hosts", "this play names no hosts", 'Add "hosts: all", or a pattern.');
    }
    const files = fields.get("vars_files");
    const sources = {
      folder: dirname(location.file),
      vars: [...fields.mappings("vars"), ...parent.vars],
      varsFiles: asArray<Source>(files).map((entry, index) => ({
        files: asArray<Source>(entry),
        location: (Array.isArray(files) ? locate(files, index) : undefined) ?? fields.at("vars_files"),
      })),
    };
    const fixedVariables = this.#fixedVariables(sources);
    const reader = new StepReader(context, sources.folder, this.#staticScope({ ...sources, fixedVariables }), problems);
    const inherited = { ...inherit(parent, fields, context.signatures), vars: [], depth: 0 };
    const section = (key: string) => reader.steps(fields.get(key), inherited, location);
    const listed = asArray<Source>(fields.get("roles"));
    const roles = () =>
      listed.flatMap((entry, i) => reader.listedRole(entry, inherited, locate(listed, i) ?? location));
    const sections = [section("pre_tasks"), [...roles(), ...section("tasks")], section("post_tasks")];
    const handlers = tasksIn(section("handlers"));
    return {
      ...sources,
      fixedVariables,
      name: fields.get("name"),
      hosts: fields.get("hosts") ?? [],
      location: fields.at("hosts"),
      sections,
      handlers: [...reader.handlers, ...handlers],
      roles: reader.roles,
      listedRoles: reader.listedRoles,
      serial: fields.get("serial"),
      order: fields.text("order"),
      strategy: fields.text("strategy")?.endsWith("free") ? "free" : "linear",
      forceHandlers: fields.get("force_handlers"),
      maxFailPercentage: fields.get("max_fail_percentage"),
    };
  }
}

const TOO_DEEP = `playbooks import each other past the limit of ${LIMITS.includeDepth} levels or ${LIMITS.playbookImports} imports`;

function orReport<T>(problems: Problem[], read: () => T[]): T[] {
  const result = attempt(read);
  if (!(result instanceof UserError)) return result;
  problems.push(...problemsOf(result));
  return [];
}
