/** Every check that needs no host: the tasks are evaluated as far as their variables are known. */
import { listPath } from "../kinds/paths.js";
import { TaskMask } from "../masking/tasks.js";
import type { Inclusion, Mapping, Play, Playbook, Step, Task } from "../playbook/index.js";
import { asArray, readArguments, readFlag, tasksIn, tasksOf } from "../playbook/index.js";
import type { Need } from "../state/state.js";
import { byPosition, formatLocation, type Problem, problemsOf, UserError } from "../support/errors.js";
import { getOrCreate } from "../support/maps.js";
import type { Action } from "../tasks/actions/action.js";
import { namesSetBy } from "../tasks/actions/set-fact.js";
import { isResource } from "../tasks/is-resource.js";
import { allHold, flagOf, isSelected, numberOf } from "../tasks/keywords.js";
import { batchesOf, hostsOf, playScope } from "../tasks/play/batches.js";
import { handlersFor, missingHandler } from "../tasks/play/handlers.js";
import { keepArguments } from "../tasks/secrets.js";
import { endpointOf } from "../tasks/servers/endpoint.js";
import type { Setup } from "../tasks/setup.js";
import { loopVariables } from "../tasks/task/loops.js";
import { nameOf } from "../tasks/task/name.js";
import { type HostLayers, Scopes } from "../tasks/variables.js";
import { Unknown } from "../tasks/waiting.js";
import { Scope, type Source, Template, TemplateError, type Variables } from "../template/index.js";

export interface Validation {
  errors: Problem[];
  warnings: Problem[];
  /** For each play, the lists that its tasks are known to look at. */
  needs: Map<Play, Need[]>;
}

const NOT_KNOWN = new Unknown("it needs a host");
const isUnknown = (error: unknown) => error === NOT_KNOWN;
const ENGINE_NAMES = ["omit", "creation_date"];
const RUN_TIME_NAMES = /^(lxplay_facts|ansible_(play_\w+|check_mode|failed_\w+)|play_hosts|role_names)$/;

function unknownWhere(matches: (name: string) => boolean): Variables {
  return {
    get(name) {
      if (matches(name) && !ENGINE_NAMES.includes(name)) throw NOT_KNOWN;
      return undefined;
    },
    keys: () => [],
  };
}

const EVERYTHING_UNKNOWN = unknownWhere(() => true);

const keyOf = ({ message, location }: Problem) => `${location ? formatLocation(location) : ""} ${message}`;

const isPrivate = ({ settings }: Task) => readFlag(settings.no_log ?? false) ?? true;

function hidden(error: Problem): Problem {
  if (error instanceof TemplateError && error.undefinedName) return error;
  const fix = "Remove no_log for a moment to see why.";
  return { message: "this value is wrong, but the error is hidden by no_log", fix, location: error.location };
}

interface CheckContext {
  play: Play;
  loops: Variables[];
  /** The task is sure to be reached, and its failure to stop the host: what its variables give is then an error. */
  isCertain: boolean;
}

class Validator {
  readonly #errors = new Map<string, Problem>();
  readonly #warnings = new Map<string, Problem>();
  readonly #needs = new Map<Play, Map<string, Need>>();
  readonly #visited = new Set<string>();
  readonly #scopes: Scopes;
  readonly #anyHost: HostLayers;
  #host!: HostLayers;
  /** A `meta` task may have ended the play for this host, so nothing after it is certain. */
  #mayHaveEnded = false;

  constructor(
    private readonly setup: Setup,
    private readonly playbook: Playbook,
  ) {
    const tasks = playbook.plays.flatMap((play) => [...tasksOf(play), ...play.handlers]);
    const names = new Set(tasks.flatMap(namesSetBy));
    const maySetAny = ({ signature: { name }, args }: Task) =>
      name.startsWith("include_") || (name === "set_fact" && args.some((layer) => layer instanceof Template));
    const isOpen = tasks.some(maySetAny);
    const learnt = [unknownWhere((name) => isOpen || names.has(name) || RUN_TIME_NAMES.test(name))];
    this.#anyHost = { fallbacks: EVERYTHING_UNKNOWN, inventory: EVERYTHING_UNKNOWN, learnt, magic: [] };
    this.#scopes = new Scopes(setup, playbook, () => ({ learnt, magic: [] }));
  }

  validate(byHost: boolean): Validation {
    const { setup, playbook } = this;
    this.#report(playbook.problems.map((problem) => this.#maskOf().problem(problem)));
    for (const play of playbook.plays) {
      let hosts: string[] = [];
      this.#attempt({}, () => {
        const scope = playScope(play, setup);
        batchesOf(play, [], setup);
        flagOf(play.forceHandlers, scope);
        numberOf(play.maxFailPercentage, scope);
        if (byHost) hosts = hostsOf(play, setup);
      });
      this.#checkNotifications(play);
      for (const host of hosts) this.#attempt({}, () => endpointOf(host, this.#scopes.ofHost(host), {}, setup));
      for (const host of hosts.length ? hosts.map((name) => this.#scopes.layersOf(name)) : [this.#anyHost]) {
        this.#host = host;
        this.#mayHaveEnded = false;
        this.#visited.clear();
        this.#checkSteps(play.sections.flat(), { play, loops: [], isCertain: true });
        this.#checkSteps(play.handlers, { play, loops: [], isCertain: false });
      }
    }
    const needs = new Map([...this.#needs].map(([play, lists]) => [play, [...lists.values()]]));
    return { errors: inOrder(this.#errors), warnings: inOrder(this.#warnings), needs };
  }

  #checkSteps(steps: Step[], context: CheckContext): void {
    for (const step of steps) {
      if (step.type === "task") {
        this.#checkTask(step, context);
      } else {
        this.#checkSteps(step.steps, { ...context, isCertain: context.isCertain && !step.rescue.length });
        this.#checkSteps(step.rescue, { ...context, isCertain: false });
        this.#checkSteps(step.always, context);
      }
    }
  }

  #checkTask(task: Task, context: CheckContext): void {
    const { play, loops } = context;
    const isReached = context.isCertain && !this.#mayHaveEnded && isSelected(task, this.setup.options);
    const isCertain = isReached && task.settings.ignore_errors === undefined;
    const checkAsWritten = () =>
      this.#attempt({}, () =>
        this.#checkArguments(task, new Scope([EVERYTHING_UNKNOWN]), { ...context, isCertain: false }),
      );
    if (isPrivate(task) && !task.included) checkAsWritten();
    let isEvaluated = false;
    if (isCertain) {
      this.#attempt({ task }, () => {
        const scope = this.#scopes.ofTask(this.#host, task, { play, roles: play.roles, loops, about: new Map() });
        const items = this.#itemsOf(task, scope);
        for (const item of items) {
          const itemScope = item.size ? scope.with(item) : scope;
          if (!allHold(task.when, itemScope)) continue;
          this.#checkArguments(task, itemScope, { ...context, loops: [...loops, item] });
          isEvaluated = true;
        }
      });
    }
    if (!isEvaluated) checkAsWritten();
  }

  #itemsOf(task: Task, scope: Scope): Mapping[] {
    try {
      return task.loop ? loopVariables(task.loop, task, scope) : [new Map<string, Source>()];
    } catch (error) {
      // A condition may be there to guard the loop.
      if (task.when.length && error instanceof UserError) return [];
      throw error;
    }
  }

  #checkArguments(task: Task, scope: Scope, context: CheckContext): void {
    const { signature } = task;
    // What is not sure to run may hold any expression; only what is written out can be wrong.
    const isLeftOut = (error: unknown) => isUnknown(error) || (!context.isCertain && error instanceof UserError);
    const isOwnBusiness = (signature as Action).takesVariables;
    const read = readArguments(task, isOwnBusiness ? new Scope([EVERYTHING_UNKNOWN]) : scope, isLeftOut);
    const { args, leftOut } = read;
    const { provenance } = this.setup;
    const own = provenance.of(task, this.#host.name ?? "");
    keepArguments(provenance, { task, own, isPrivate: readFlag(task.settings.no_log) }, read);
    const shown = (problem: Problem) => Object.assign(problem, this.#maskOf(task).problem(problem));
    const [errors, warnings] = [read.errors.map(shown), read.warnings.map(shown)];
    // Under `no_log`, only what is wrong as written is told; the rest could quote a variable's value.
    const isHidden = context.isCertain && isPrivate(task);
    const isNew = (error: Problem) => !this.#errors.has(keyOf(error));
    this.#report(isHidden ? errors.filter(isNew).map(hidden) : errors);
    if (!isHidden) this.#report(warnings, this.#warnings);
    this.#mayHaveEnded ||= signature.name === "meta" && args.action !== "flush_handlers" && args.action !== "noop";
    if (errors.length || leftOut.some((path) => path.length < 2)) return;
    if (task.included) this.#checkIncluded(task, args as Inclusion, context);
    if (!isResource(signature) || leftOut.length || !context.isCertain) return;
    const needs = getOrCreate(this.#needs, context.play, () => new Map());
    for (const list of signature.needs(args)) needs.set(listPath(list.kind, list.place), list);
  }

  #checkIncluded(task: Task, what: Inclusion, context: CheckContext): void {
    const key = JSON.stringify([task.location, what]);
    if (this.#visited.has(key)) return;
    this.#visited.add(key);
    this.#attempt({ task, into: context.isCertain ? this.#errors : this.#warnings }, () => {
      const { steps, handlers } = this.playbook.include(context.play, task, what);
      this.#checkSteps(steps, context);
      this.#checkSteps(handlers, { ...context, isCertain: false });
    });
  }

  #checkNotifications(play: Play): void {
    for (const { location } of tasksOf(play).filter(({ listen }) => listen.length))
      this.#report([{ message: "only a handler can listen", fix: "Move this task under handlers.", location }]);
    const tasks = tasksIn([...play.sections.flat(), ...play.handlers]);
    if (tasks.some(({ included }) => included) || play.handlers.some(({ name }) => name instanceof Template)) return;
    for (const task of tasks) {
      const names = asArray<Source>(task.settings.notify).filter((name) => typeof name === "string");
      const missing = names.filter((name) => !handlersFor(name, play.handlers, nameOf).length);
      this.#report(missing.map((name) => missingHandler(name, play.handlers, task)));
    }
  }

  /** Reports what a check throws, masked as its `task` needs. */
  #attempt({ task, into = this.#errors }: { task?: Task; into?: Map<string, Problem> }, check: () => unknown): void {
    try {
      check();
    } catch (error) {
      if (isUnknown(error)) return;
      if (!(error instanceof UserError)) throw error;
      const masked = problemsOf(error).map((problem) => this.#maskOf(task).problem(problem));
      this.#report(masked, into);
    }
  }

  #maskOf(task?: Task): TaskMask {
    const { provenance } = this.setup;
    return new TaskMask(provenance, task && provenance.of(task, this.#host.name ?? ""), task?.signature.name);
  }

  #report(problems: Problem[], into = this.#errors): void {
    for (const { message, fix, location } of problems)
      into.set(keyOf({ message, location }), { message, fix, location });
  }
}

function inOrder(problems: Map<string, Problem>): Problem[] {
  const all = [...problems.values()];
  const files = [...new Set(all.map(({ location }) => location?.file))];
  return all.sort((a, b) => files.indexOf(a.location?.file) - files.indexOf(b.location?.file) || byPosition(a, b));
}

/** With `byHost`, each inventory host's variables are used; without, whatever an inventory might define is unknown. */
export function validatePlaybook(setup: Setup, playbook: Playbook, { byHost }: { byHost: boolean }): Validation {
  return new Validator(setup, playbook).validate(byHost);
}
