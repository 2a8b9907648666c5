/** What the library's functions take. `satisfies` makes a new option fail to compile until it has a check here. */
import type { ImportOptions } from "../operations/import/index.js";
import type { ReportOptions } from "../report/index.js";
import { isObject } from "../support/json.js";
import { Secrets } from "../support/secrets.js";
import { type Observer, type Options, splitTags } from "../tasks/options.js";
import type { ConnectionDefaults } from "../transport/index.js";
import {
  callback,
  flag,
  having,
  listOf,
  mapOf,
  optional,
  optionsOf,
  path,
  refused,
  satisfying,
  type Shape,
  text,
  wholeNumber,
} from "./shapes.js";

const texts = (example: string) => listOf(text, `For example: ${example}`);

const tags: Shape = (value, name, problems) => {
  const known = problems.length;
  const list = texts('["storage"]')(value, name, problems);
  return problems.length > known ? list : splitTags(list as string[]);
};

const SSH = {
  user: text,
  port: wholeNumber(1, 65_535),
  privateKeyFile: text,
  password: text,
  sshConfigFile: text,
  sshArgs: text,
  sshCommonArgs: text,
  sshExtraArgs: text,
  hostKeyChecking: flag,
  timeout: satisfying("a number of seconds", (value) => typeof value === "number" && value >= 0),
  ask: callback,
} satisfies Record<keyof ConnectionDefaults, Shape>;

const OBSERVER = {
  begin: callback,
  working: callback,
  transferring: callback,
  finished: callback,
  end: callback,
} satisfies Record<keyof Observer, Shape>;

const SHARED = {
  inventory: texts('["hosts.ini"]'),
  limit: text,
  extraVars: texts('["size=5GiB"], or [JSON.stringify(variables)]'),
  tags,
  skipTags: tags,
  forks: wholeNumber(1),
  forceHandlers: flag,
  verbosity: wholeNumber(0),
  become: flag,
  becomeUser: text,
  becomePassword: text,
  connection: text,
  ssh: optionsOf(SSH, aliasesOf(Object.keys(SSH), "")),
  vaultPasswordFiles: texts('["vault.key"]'),
  vaultPassword: text,
  signal: satisfying("an AbortSignal", (value) => value instanceof AbortSignal),
  observer: having(OBSERVER),
  secrets: satisfying("the secrets that facts returned", (value) => value instanceof Secrets, "Leave it out."),
} satisfies Record<keyof Options, Shape>;

/** The SSH options by their own names and those of their flags, in lower case. */
function aliasesOf(names: string[], prefix: string): Map<string, string> {
  const byFlag = { privatekey: "privateKeyFile", keyfile: "privateKeyFile", sshconfig: "sshConfigFile" };
  const aliases = [...names.map((name) => [name.toLowerCase(), name] as const), ...Object.entries(byFlag)];
  return new Map(aliases.map(([alias, name]) => [alias, prefix + name]));
}

const ALIASES = new Map([
  ...aliasesOf(Object.keys(SSH), "ssh."),
  ["dryrun", "check"],
  ["checkmode", "check"],
  ["hosts", "limit"],
  ["vars", "extraVars"],
  ["verbose", "verbosity"],
]);

/** The options of the function `name`: those that all share, and `own`. */
export function optionsFor(name: string, own: Record<string, Shape> = {}): Shape {
  const others = {
    check: refused(name, "Remove it: this function never writes to a host."),
    out: refused(name, "Remove it: only plan saves a plan."),
  };
  return optionsOf({ ...SHARED, ...others, ...own }, ALIASES);
}

export const PLAN_OPTIONS = optionsFor("plan", { out: path, check: flag });

export const APPLY_OPTIONS = optionsFor("apply", { check: flag });

export const APPLY_SAVED_OPTIONS = optionsFor("applySaved", {
  check: (value, name, problems) => {
    const noCheck = refused("applySaved", "Call plan with the playbook to see what would change.");
    return (value === true ? noCheck : flag)(value, name, problems);
  },
});

export const IMPORT_OPTIONS = optionsOf({ hosts: text } satisfies Record<keyof ImportOptions, Shape>, new Map());

const record = having({});
const TASK = having({ name: text, status: text, warnings: listOf(text), changes: listOf(record) });

export const RESULT = having({
  format_version: satisfying("the number 1", (value) => value === 1, "Pass what plan, apply or applySaved returned."),
  mode: text,
  hosts: mapOf(having({ recap: record, tasks: listOf(TASK), traffic: listOf(record) })),
  warnings: optional(listOf(text)),
});

export const REPORT_OPTIONS = optionsOf(
  {
    stream: satisfying("a stream, such as process.stdout", isObject),
    isVerbose: flag,
  } satisfies Record<keyof ReportOptions, Shape>,
  new Map([["verbose", "isVerbose"]]),
);
