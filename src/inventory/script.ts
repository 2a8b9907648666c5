import { resolve } from "node:path";
import { parseYaml, type YamlOptions } from "../source/index.js";
import { InputError } from "../support/errors.js";
import { decodeText, fileCause } from "../support/files.js";
import { LIMITS } from "../support/limits.js";
import { describeSize } from "../support/sizes.js";
import type { Key, Source } from "../template/index.js";
import type { Model, Variables } from "./model.js";

const HOST_CALLS_AT_ONCE = 8;

function badOutput(file: string, cause: string): InputError {
  const fix = 'It must print JSON such as {"web": {"hosts": ["web1"]}, "_meta": {"hostvars": {}}}.';
  return new InputError({ message: `the inventory script ${file} printed ${cause}`, fix });
}

async function run(file: string, args: string[], model: Model): Promise<string> {
  const { execa } = await import("execa");
  const options = { reject: false, stdin: "ignore", encoding: "buffer", maxBuffer: LIMITS.fileBytes } as const;
  const result = await execa(resolve(file), args, options);
  const said = Buffer.from(result.stderr ?? [])
    .toString()
    .trim()
    .slice(-1000);
  if (!result.failed) {
    if (said) model.warn({ message: `${file}: ${said}` });
    return decodeText(result.stdout, file);
  }
  let cause = result.exitCode === undefined ? (result.signal ?? fileCause(result)) : `exit status ${result.exitCode}`;
  if (result.isMaxBuffer) cause = `it printed more than the limit of ${describeSize(LIMITS.fileBytes)}`;
  const message = `the inventory script ${file} failed: ${cause}${said && `: ${said}`}`;
  throw new InputError({ message, fix: `Check its #! line, and run it by hand with ${args.join(" ")}.` });
}

function parseOutput(text: string, file: string, options: YamlOptions): Variables {
  if (!text.trimStart().startsWith("{")) throw badOutput(file, "something other than a JSON object");
  return mappingOf(parseYaml(text, `${file} (its output)`, options), file, "its output");
}

/** PHP and Lua print an empty mapping as `[]`. */
function mappingOf(value: Source | undefined, file: string, what: string): Variables {
  if (value instanceof Map) return value;
  if (value === undefined || value === null || (Array.isArray(value) && value.length === 0)) return new Map();
  throw badOutput(file, `something other than an object for ${what}`);
}

function namesOf(value: Source | undefined, file: string, what: string): string[] {
  if (value === undefined) return [];
  const names: Source[] = Array.isArray(value) ? value : [null];
  if (names.every((name) => typeof name === "string")) return names;
  throw badOutput(file, `something other than a list of names for ${what}`);
}

/** A group may be just a list of hosts, or just the variables of a host of its name. */
function inFullForm(name: string, body: Source): Variables {
  if (!(body instanceof Map)) return new Map([["hosts", body]]);
  if (["hosts", "vars", "children"].some((key) => body.has(key))) return body;
  return new Map<Key, Source>().set("hosts", [name]).set("vars", body);
}

/** Returns the group's hosts. */
function readGroup(model: Model, name: string, body: Variables, file: string): string[] {
  const group = model.group(name);
  const hosts = namesOf(body.get("hosts"), file, `the hosts of ${name}`);
  for (const host of hosts) model.addHost({ name: host }, group);
  for (const [key, value] of mappingOf(body.get("vars"), file, `the vars of ${name}`))
    model.setVariable(name, key, value);
  for (const child of namesOf(body.get("children"), file, `the children of ${name}`)) {
    model.addChild(group, model.group(child));
  }
  return hosts;
}

async function askEachHost(model: Model, hosts: string[], file: string, options: YamlOptions): Promise<Variables> {
  const { default: pLimit } = await import("p-limit");
  const limit = pLimit(HOST_CALLS_AT_ONCE);
  const ask = async (host: string): Promise<[Key, Source]> => {
    const text = await run(file, ["--host", host], model);
    return [host, text.trim() ? parseOutput(text, file, options) : null];
  };
  const answers = Promise.all(hosts.map((host) => limit(ask, host)));
  return new Map(await answers.finally(() => limit.clearQueue()));
}

/** Runs a dynamic inventory with `--list` and, unless that gives `_meta.hostvars`, with `--host` for each host. */
export async function readScript(model: Model, file: string, options: YamlOptions): Promise<void> {
  const data = parseOutput(await run(file, ["--list"], model), file, options);
  const groups = [...data].filter(([name]) => name !== "_meta").map(([name, body]) => [String(name), body] as const);
  const hosts = [...new Set(groups.flatMap(([name, body]) => readGroup(model, name, inFullForm(name, body), file)))];
  const given = mappingOf(data.get("_meta"), file, "_meta").get("hostvars");
  const variables = given ? mappingOf(given, file, "hostvars") : await askEachHost(model, hosts, file, options);
  for (const host of hosts) {
    for (const [key, value] of mappingOf(variables.get(host), file, `the host ${host}`))
      model.setVariable(host, key, value);
  }
}
