import type { Location } from "../support/errors.js";
import type { Signature } from "../support/signature.js";
import type { Key, Source } from "../template/index.js";

export type Mapping = Map<Key, Source>;

/** Keywords for which the nearest of task, block, role and play wins. Each may still be a template. */
export const SETTINGS = [
  "any_errors_fatal",
  "become",
  "become_user",
  "check_mode",
  "connection",
  "delegate_to",
  "ignore_errors",
  "ignore_unreachable",
  "no_log",
  "notify",
  "port",
  "remote_user",
  "run_once",
  "throttle",
] as const;
export type Settings = Partial<Record<(typeof SETTINGS)[number], Source>>;

/** What a task takes over from the play, roles, imports and blocks around it. Lists run from the outside in. */
export interface Inherited {
  settings: Settings;
  when: Source[];
  tags: string[];
  vars: Mapping[];
  /** Variables given to a role or an include, which beat all but `-e`. */
  parameters: Mapping[];
  environment: Source[];
  moduleDefaults: Map<string, Source>;
  role?: Role;
  /** The files and roles that led here, to stop a cycle. */
  depth: number;
}

export interface Loop {
  over: Source;
  /** The X of `with_X`. */
  lookup?: string;
  variable: string;
  index?: string;
  label?: Source;
  extended: boolean;
  pause?: Source;
}

export interface Task extends Inherited {
  type: "task";
  name?: Source;
  signature: Signature;
  /** Weakest first: module defaults, `args`, and what stands under the module's name. */
  args: Source[];
  location: Location;
  /** Where the module's name stands. */
  moduleLocation: Location;
  loop?: Loop;
  register?: string;
  changedWhen?: Source[];
  failedWhen?: Source[];
  retry?: { until: Source[]; retries: Source; delay: Source };
  listen: string[];
  /** For an include: what the tasks that it brings in inherit. */
  included?: Inherited;
}

export interface Block {
  type: "block";
  steps: Step[];
  rescue: Step[];
  always: Step[];
}

export type Step = Task | Block;

export interface Role {
  name: string;
  path: string;
  defaults: Mapping;
  vars: Mapping;
  dependencies: Role[];
}

/** Tasks, with the handlers and roles that came with them. */
export interface Loaded {
  steps: Step[];
  handlers: Task[];
  roles: Role[];
}

export interface Play {
  name?: Source;
  hosts: Source;
  location: Location;
  /** The folder of the playbook that holds it. */
  folder: string;
  vars: Mapping[];
  /** Each entry is a file, or a list of which the first that exists is taken. */
  varsFiles: { files: Source[]; location: Location }[];
  /** What those of them hold whose names are no templates. */
  fixedVariables: Mapping[];
  /** `pre_tasks`, roles with `tasks`, and `post_tasks`: handlers run after each. */
  sections: Step[][];
  handlers: Task[];
  roles: Role[];
  /** A dependency among these does not run again for an included role. */
  listedRoles: ReadonlySet<string>;
  serial?: Source;
  order?: string;
  strategy: "linear" | "free";
  forceHandlers?: Source;
  maxFailPercentage?: Source;
}

/** Every task in some steps, in the order written. */
export function tasksIn(steps: readonly Step[]): Task[] {
  return steps.flatMap((step) =>
    step.type === "task" ? step : tasksIn([...step.steps, ...step.rescue, ...step.always]),
  );
}

export function tasksOf(play: Play): Task[] {
  return tasksIn(play.sections.flat());
}
