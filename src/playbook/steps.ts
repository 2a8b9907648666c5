import { basename, dirname, join } from "node:path";
import { locate } from "../source/index.js";
import { attempt, InputError, type Location, type Problem, problemsOf, startOf, UserError } from "../support/errors.js";
import { canonical } from "../support/json.js";
import { LIMITS } from "../support/limits.js";
import type { Scope, SecretTracker, Source } from "../template/index.js";
import { evaluate, Template, TemplateError, toText } from "../template/index.js";
import { readArguments } from "./arguments.js";
import { Fields, templateProblems } from "./fields.js";
import { type Files, findPath, withExtension } from "./files.js";
import type { RoleArguments } from "./includes.js";
import { inherit } from "./inherit.js";
import { BLOCK_KEYWORDS, ROLE_KEYWORDS, TASK_KEYWORDS } from "./keywords.js";
import { type Inherited, type Mapping, type Role, type Step, type Task, tasksIn } from "./model.js";
import { parseTask, type Signatures } from "./task.js";
import { asArray, describeValue, readFlag, typedText } from "./values.js";

/** What is the same for every file of a run. */
export interface LoadContext {
  /** Told of the secrets in the names of imports. */
  tracker?: SecretTracker;
  files: Files;
  signatures: Signatures;
  rolesPath: string[];
}

/** Keywords that mean nothing on an import, which is gone before any host is known. */
const NOT_ON_AN_IMPORT = ["loop", "register", "retry", "changedWhen", "failedWhen"] as const;

/** Reads the tasks of one play, following imports and roles, and gathers the handlers and roles that they bring. */
export class StepReader {
  readonly handlers: Task[] = [];
  readonly roles: Role[] = [];
  readonly #handlerFiles = new Set<string>();
  #tasks = 0;

  /** `scope` holds the variables that an import's name may use; `folder` is the playbook's. */
  constructor(
    private readonly context: LoadContext,
    private readonly folder: string,
    private readonly scope: Scope,
    readonly problems: Problem[],
    /** The roles that the play has listed so far, each with the variables that it was given. */
    readonly listedRoles = new Set<string>(),
  ) {}

  steps(source: Source | undefined, parent: Inherited, location: Location): Step[] {
    if (source == null) return [];
    if (!Array.isArray(source)) {
      const message = `this must be a list of tasks, not ${describeValue(source)}`;
      this.problems.push({ message, fix: "Start each task with a dash.", location: locate(source) ?? location });
      return [];
    }
    return source.flatMap((item, index) => this.#step(item, parent, locate(source, index) ?? location));
  }

  /** A file of tasks, looked for beside the file that names it, in its role and beside the playbook. */
  taskFile(name: string, parent: Inherited, location: Location): Step[] {
    const folders = [dirname(location.file), ...(parent.role ? [join(parent.role.path, "tasks")] : []), this.folder];
    return this.#readSteps(findPath([name], folders, { kind: "file", what: "task file", location }), parent, location);
  }

  /** An entry of `roles` or of a role's `dependencies`. Listed twice with the same variables, a role runs once. */
  listedRole(entry: Source, parent: Inherited, location: Location, dependent?: Role): Step[] {
    const mapping = entry instanceof Map ? (entry as Mapping) : new Map<string, Source>([["role", entry]]);
    const fields = new Fields(mapping, ROLE_KEYWORDS, location, this.problems);
    const name = fields.get("role") ?? fields.get("name");
    if (name === undefined) fields.report("", "this entry names no role", 'Add "role: NAME".');
    if (name === undefined) return [];
    const parameters = new Map(fields.others.map((key) => [key, mapping.get(key) ?? null]));
    const inherited = {
      ...inherit(parent, fields, this.context.signatures),
      parameters: [...parent.parameters, parameters],
    };
    const signature = [...mapping].filter(([key]) => key !== "role" && key !== "name");
    const identity = JSON.stringify(signature, (_key, part: unknown) =>
      part instanceof Map ? [...part] : part instanceof Template ? part.text : part,
    );
    return this.#orReport(() => {
      const args = { name: toText(evaluate(name, this.scope)) };
      return this.role(args, inherited, location, { identity, dependent });
    });
  }

  role(
    args: RoleArguments,
    parent: Inherited,
    location: Location,
    listed?: { identity: string; dependent?: Role },
  ): Step[] {
    const siblings = parent.role ? [dirname(parent.role.path)] : [];
    const folders = [join(this.folder, "roles"), ...this.context.rolesPath, ...siblings, this.folder];
    const path = findPath([args.name], folders, { kind: "folder", what: "role", location });
    const part = (folder: "tasks" | "handlers" | "vars" | "defaults") => {
      const from = args[`${folder}_from`];
      const file = withExtension(join(path, folder, from ?? "main"));
      if (file !== undefined || from === undefined) return file;
      throw new InputError({
        message: `role ${args.name} has no ${folder}/${from}`,
        fix: "Correct the name.",
        location,
      });
    };
    const variables = (file?: string): Mapping =>
      file ? this.context.files.variables(file, location) : new Map<string, Source>();
    const role: Role = {
      name: basename(path),
      path,
      defaults: variables(part("defaults")),
      vars: variables(part("vars")),
      dependencies: [],
    };
    this.problems.push(...templateProblems([role.defaults, role.vars]));
    listed?.dependent?.dependencies.push(role);
    const inherited = this.#deeper({ ...parent, role }, location);
    const meta = this.#roleMeta(path, location);
    const key = canonical([path, listed?.identity]);
    if (listed && this.listedRoles.has(key) && !readFlag(meta.get("allow_duplicates"))) return [];
    const needed = meta.get("dependencies");
    const before = asArray<Source>(needed).flatMap((entry, index) =>
      this.listedRole(entry, inherited, locate(needed ?? null, index) ?? location, role),
    );
    if (listed) this.listedRoles.add(key);
    this.roles.push(role);
    const [tasks, handlers] = [part("tasks"), part("handlers")];
    if (handlers && !this.#handlerFiles.has(handlers)) {
      this.#handlerFiles.add(handlers);
      this.handlers.push(...tasksIn(this.#readSteps(handlers, { ...inherited, when: [] }, location)));
    }
    return [...before, ...(tasks ? this.#readSteps(tasks, inherited, location) : [])];
  }

  #roleMeta(path: string, location: Location): Mapping {
    const file = withExtension(join(path, "meta", "main"));
    const meta = file ? this.context.files.variables(file, location) : new Map<string, Source>();
    if (meta.has("argument_specs") || withExtension(join(path, "meta", "argument_specs"))) {
      const message = `role ${basename(path)} has argument_specs, which are not supported`;
      this.problems.push({ message, fix: "Check its variables with an assert task.", location });
    }
    return meta;
  }

  #readSteps(file: string, parent: Inherited, location: Location): Step[] {
    return this.steps(this.context.files.yaml(file, location), this.#deeper(parent, location), startOf(file));
  }

  #deeper(parent: Inherited, location: Location): Inherited {
    if (parent.depth < LIMITS.includeDepth && this.#tasks++ <= LIMITS.items)
      return { ...parent, depth: parent.depth + 1 };
    const message = `imports, includes and roles go past the limit of ${LIMITS.includeDepth} levels or ${LIMITS.items} tasks`;
    throw new ImportLimitError({ message, fix: "Check for a file or role that brings in itself.", location });
  }

  #step(source: Source, parent: Inherited, location: Location): Step[] {
    const { problems, context } = this;
    this.#tasks++;
    if (!(source instanceof Map)) {
      const fix = `Write a module and its arguments, such as "debug: { msg: ${typedText(source) ?? "hello"} }".`;
      problems.push({ message: `a task must be a mapping, not ${describeValue(source)}`, fix, location });
      return [];
    }
    if (["block", "rescue", "always"].some((key) => source.has(key))) {
      const fields = new Fields(source, BLOCK_KEYWORDS, location, problems);
      if (!source.has("block"))
        fields.report("", "rescue and always need a block", "Remove the dash, and align this with its block.");
      fields.refuse("a block");
      const inherited = inherit(parent, fields, context.signatures);
      const part = (key: string) => this.steps(fields.get(key), inherited, location);
      return [{ type: "block", steps: part("block"), rescue: part("rescue"), always: part("always") }];
    }
    const task = parseTask(new Fields(source, TASK_KEYWORDS, location, problems), parent, context.signatures);
    if (!task) return [];
    return task.signature.name.startsWith("import_") ? this.#orReport(() => this.#import(task)) : [task];
  }

  #import(task: Task): Step[] {
    const { name } = task.signature;
    const fix = `Use ${name.replace("import", "include")} for that.`;
    if (NOT_ON_AN_IMPORT.some((key) => task[key])) {
      throw new InputError({ message: `${name} cannot loop, retry or have a result`, fix, location: task.location });
    }
    const { args, errors } = readArguments(
      task,
      task.vars.reduce((scope, vars) => scope.with(vars), this.scope),
    );
    const explain = (error: Problem) =>
      error instanceof TemplateError && error.undefinedName
        ? {
            message: error.message,
            location: error.location,
            fix: `An import sees only the play's variables and -e. ${fix}`,
          }
        : error;
    if (errors.length) throw new InputError(errors.map(explain));
    if (name === "import_role") return this.role(args as unknown as RoleArguments, task, task.moduleLocation);
    return this.taskFile(args.file as string, task, task.moduleLocation);
  }

  #orReport(read: () => Step[]): Step[] {
    const result = attempt(read);
    if (result instanceof ImportLimitError) throw result;
    if (!(result instanceof UserError)) return result;
    this.problems.push(...problemsOf(result));
    return [];
  }
}

/** Ends the loading: going on to the next import would only find the same cycle again. */
class ImportLimitError extends InputError {}
