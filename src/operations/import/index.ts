/** A preseed of `lxd init` or `incus admin init` as a playbook. No host is asked. */
import { holdsLogin } from "../../drivers/server-keys.js";
import { valuesOf } from "../../resources/config/validate.js";
import { Declarer, Expression, type Fields, tidy } from "../../resources/export/draft.js";
import { parseYaml, Vault } from "../../source/index.js";
import { stateFrom } from "../../state/facts.js";
import { byPosition, describeProblem, InputError, type Problem, startOf } from "../../support/errors.js";
import { readText } from "../../support/files.js";
import { Secrets } from "../../support/secrets.js";
import { listWords } from "../../support/words.js";
import { playbookText } from "../export/document.js";
import { Mapping, type Remarks, type Settings } from "./fields.js";
import {
  certificateTasks,
  clusterGroupTask,
  type ImportedTask,
  networkTask,
  poolTask,
  profileTask,
  projectTask,
  volumeTasks,
} from "./objects.js";
import { inOrder, unknownKeysOf, warnOfMissing } from "./review.js";
import { serverTasks } from "./server.js";

export interface ImportOptions {
  /** The play's `hosts`. The default is `all`. */
  hosts?: string;
}

export interface ImportResult {
  playbook: string;
  /** What the playbook leaves out or needs besides, each with its place in the preseed. */
  warnings: Problem[];
}

const PARTS = [
  "config",
  "storage_pools",
  "networks",
  "projects",
  "storage_volumes",
  "profiles",
  "certificates",
  "cluster_groups",
  "cluster",
];

/** The server's settings and its default objects are always there, so a task that sets nothing of them is idle. */
function isIdle({ module, args }: ImportedTask): boolean {
  const isGiven = module === "server" || (args.name === "default" && ["project", "profile"].includes(module));
  return isGiven && !args.description && Object.keys({ ...args.config, ...args.devices }).length === 0;
}

/** A project's restrictions name pools and the default project's networks, so those come first. */
function sectionsOf(preseed: Mapping): Map<string, ImportedTask[]> {
  const { early, late } = serverTasks(preseed);
  const networks = preseed.mappings("networks").map(networkTask);
  const isShared = ({ args }: ImportedTask) => (args.project || "default") === "default";
  const sections = {
    Server: early,
    "Cluster groups": preseed.mappings("cluster_groups").map(clusterGroupTask),
    Pools: preseed.mappings("storage_pools").map(poolTask),
    Networks: networks.filter(isShared),
    Projects: preseed.mappings("projects").map(projectTask),
    "Networks of projects": networks.filter((task) => !isShared(task)),
    Volumes: preseed.mappings("storage_volumes").flatMap(volumeTasks),
    Profiles: preseed.mappings("profiles").map(profileTask),
    Certificates: preseed.mappings("certificates").flatMap(certificateTasks),
    "The server's addresses and volumes": late,
  };
  preseed.leaveOutRest();
  return new Map(Object.entries(sections).map(([title, tasks]) => [title, tasks.filter((task) => !isIdle(task))]));
}

/** With a variable for each password. */
function declared(settings: Settings, owner: string[], declarer: Declarer): Fields {
  const masked = declarer.masked(valuesOf(settings), owner);
  const entries = Object.entries(settings).flatMap(([key, value]): [string, Fields[string]][] => {
    if (value === null) return [[key, null]];
    if (!holdsLogin(key, value)) return [[key, masked[key]]];
    const variable = declarer.variable([...owner, key], `${key} of ${owner.join(" ")}`);
    return [[key, new Expression(`{{ ${variable} | default(omit) }}`)]];
  });
  return Object.fromEntries(entries);
}

function draftOf(task: ImportedTask, declarer: Declarer, memberVariable: () => string): Fields {
  const { config = {}, devices = {}, members, ...others } = task.args;
  const owner = [task.module, ...(typeof others.name === "string" ? [others.name] : [])];
  const withoutEmpty = Object.fromEntries(Object.entries(others).filter(([, value]) => value !== ""));
  const given = { ...withoutEmpty, config, ...(task.args.devices && { devices }) };
  const declaredDevices = Object.entries(devices).map(([name, own]) => [
    name,
    declared(own, [...owner, name], declarer),
  ]);
  const variable = others.target === "" ? memberVariable() : undefined;
  const args = tidy({
    ...(others as Fields),
    ...(variable && { target: new Expression(`{{ ${variable} }}`) }),
    config: declared(config, owner, declarer),
    devices: Object.fromEntries(declaredDevices) as Fields,
    allow_unknown_keys: unknownKeysOf({ ...task, args: given }),
  });
  // A group with an empty list of members is emptied.
  return {
    [task.module]: { ...args, members: members as string[] | undefined },
    when: variable && new Expression(`${variable} is defined`),
  };
}

/** `file` names the text in messages. */
export function playbookForPreseed(text: string, file: string, { hosts = "all" }: ImportOptions = {}): ImportResult {
  const secrets = new Secrets();
  const remarks: Remarks = { file, errors: [], warnings: [] };
  const preseed = Mapping.of(parseYaml(text, file, { vault: new Vault(() => undefined, secrets) }), remarks);
  if (!remarks.errors.length && !preseed.keys.some((key) => PARTS.includes(key))) {
    const fix = `A preseed has some of ${listWords(PARTS)}, as \`lxd init --dump\` and \`incus admin init --dump\` print them.`;
    throw new InputError({ message: `${file} holds no preseed`, fix, location: startOf(file) });
  }
  const all = sectionsOf(preseed);
  if (remarks.errors.length) throw new InputError(remarks.errors.sort(byPosition));

  warnOfMissing([...all.values()].flat());
  const declarer = new Declarer(stateFrom().server, secrets);
  let member: string | undefined;
  const meaning = "the cluster member whose preseed this was; without it, that member's own keys are left alone";
  const memberVariable = () => (member ??= declarer.variable(["member", "name"], meaning));
  const sections = [...all].map(([title, tasks]) => ({
    title,
    tasks: inOrder(tasks).map((task) => draftOf(task, declarer, memberVariable)),
  }));
  secrets.addFrom([...all.values()].flat().map(({ args }) => args));
  const warnings = remarks.warnings.sort(byPosition).map((one) => ({ ...one, message: secrets.maskText(one.message) }));
  const notes = warnings.map((warning) => `Line ${warning.location?.line} of the preseed: ${describeProblem(warning)}`);
  return { playbook: playbookText([{ hosts, sections, notes, variables: declarer.variables }]), warnings };
}

export const importPreseed = (file: string, options?: ImportOptions): Promise<ImportResult> =>
  Promise.resolve(playbookForPreseed(readText(file), file, options));
