/** One change in words, for every format. */
import { type Difference, differences, isWholeDevice } from "../support/differences.js";
import { canonical, isObject, type Json, type JsonObject } from "../support/json.js";
import type { ChangeResult, Loss, UnfinishedChange } from "../support/results.js";
import { type DiffLine, textDiff } from "./text-diff.js";

export type { DiffLine };

/** `depth` is 0 for the title of a change and 1 for its details. */
export type IndentedLine = DiffLine & { depth: number };

/** What the title says already, or nobody declares. */
const UNSAID = [
  "name",
  "project",
  "network",
  "zone",
  "pool",
  "volume",
  "bucket",
  "location",
  "locations",
  "managed",
  "cmd",
];
const RULE_LISTS = ["ingress", "egress"];

function show(value: Json | undefined): string {
  if (typeof value === "string") return /^\s|\s$|^$/.test(value) ? JSON.stringify(value) : value;
  if (Array.isArray(value)) return value.map(show).join(", ");
  if (!isObject(value)) return String(value ?? "none");
  return Object.entries(value)
    .flatMap(([key, part]) => (part === undefined ? [] : `${key}=${show(part)}`))
    .join(" ");
}

/** `allow tcp 80,443 from 10.0.0.0/8 (logged)  # web` */
function showRule(rule: Json): string {
  if (!isObject(rule)) return show(rule);
  const field = (name: string, before = "", after = "") => (rule[name] ? before + show(rule[name]) + after : []);
  return [
    field("action"),
    field("protocol"),
    field("destination_port"),
    field("icmp_type", "type "),
    field("icmp_code", "code "),
    field("source", "from "),
    field("source_port", "from port "),
    field("destination", "to "),
    rule.state === "enabled" ? [] : field("state", "(", ")"),
    field("description", " # "),
  ]
    .flat()
    .join(" ");
}

function ruleLines(direction: string, before: Json | undefined, after: Json | undefined): DiffLine[] {
  const [was = [], is = []] = [before, after].map((rules) => (Array.isArray(rules) ? rules : []));
  const onlyIn = (rules: Json[], others: Json[], mark: "+" | "-") => {
    const known = new Set(others.map(canonical));
    return rules
      .filter((rule) => !known.has(canonical(rule)))
      .map((rule) => ({ mark, text: `${direction}: ${showRule(rule)}` }));
  };
  return [...onlyIn(was, is, "-"), ...onlyIn(is, was, "+")];
}

const isBlank = (value?: Json) => value == null || value === "" || (Array.isArray(value) && !value.length);

function linesOf({ path, before, after }: Difference): DiffLine[] {
  const [field = "", ...rest] = path;
  if (RULE_LISTS.includes(field) && !rest.length) return ruleLines(field, before, after);
  const prefix = field === "config" ? [] : [{ devices: "device", member_config: "on" }[field] ?? field];
  const key = [...prefix, ...rest].join(" ");
  const [was = "", is = ""] = [before, after].map((value) => (typeof value === "string" ? value : ""));
  if (/\n./.test(was) || /\n./.test(is))
    return [{ mark: was ? (is ? "~" : "-") : "+", text: `${key}:` }, ...textDiff(was, is)];
  if (isBlank(before)) return isBlank(after) ? [] : [{ mark: "+", text: `${key}: ${show(after)}` }];
  if (isBlank(after)) return [{ mark: "-", text: `${key}: ${show(before)}` }];
  return [{ mark: "~", text: `${key}: ${show(before)} → ${show(after)}` }];
}

/** `fast/db (project web, on m1)`, from `storage-pools/fast/volumes/custom/db?project=web&target=m1`. */
function nameOf(id: string, object: JsonObject | null): string {
  if (id.startsWith("certificates/")) return `${object?.name ? `${show(object.name)} ` : ""}(${id.slice(13, 25)})`;
  const [path = "", query] = id.split("?");
  const parts = path
    .replace(/^(storage-pools\/[^/]+\/volumes)\/custom/, "$1")
    .replace(/^(images\/(?=aliases\/)|cluster\/)/, "")
    .replace(/^(images\/[0-9a-f]{12})[0-9a-f]{52}$/, "$1")
    .split("/");
  const names = parts.filter((_, index) => index % 2 === 1).map((name) => new URLSearchParams(`n=${name}`).get("n"));
  const parameters = new URLSearchParams(query);
  const [project, member] = [parameters.get("project"), parameters.get("target")];
  const places = [...(project ? [`project ${project}`] : []), ...(member ? [`on ${member}`] : [])];
  return (names.join("/") || show(object?.name ?? id)) + (places.length ? ` (${places.join(", ")})` : "");
}

const MOST_LOSSES_SHOWN = 30;
const STORES = ["folder", "file", "device", "dataset", "share", "osd_pool"];

function describeLoss({ kind, id, member }: Loss): string {
  return STORES.includes(kind) ? `${kind} ${id}${member ? ` (on ${member})` : ""}` : `${kind} ${nameOf(id, null)}`;
}

/** What goes along with the change's own object. That one is in the title, or else in the notes. */
function lossLines({ id, destroys = [] }: ChangeResult): DiffLine[] {
  const others = destroys.filter((loss) => loss.id !== id).map(describeLoss);
  const rest = others.splice(MOST_LOSSES_SHOWN).length;
  return [...others, ...(rest ? [`${rest} more, which --format json lists`] : [])].map((text) => ({
    mark: "-",
    text: `destroys ${text}`,
  }));
}

/** `move volume slow/db (volume slow/db exists, but not as planned)`. */
export function describeUnfinished({ action, kind, id, left }: UnfinishedChange): string {
  const title = kind === "command" ? `the command of "${id}"` : `${action} ${kind} ${nameOf(id, null)}`;
  return `${title} (${left.join("; ") || "it reads as it did before"})`;
}

export function describeChange(change: ChangeResult): IndentedLine[] {
  const { action, kind, id, before, after, notes = [] } = change;
  const mark = action === "delete" ? "-" : action === "create" || (action === "copy" && !before) ? "+" : "~";
  const verb = ["create", "update", "delete"].includes(action) ? "" : `${action} `;
  const [command, ...script] = kind === "command" ? id.trimEnd().split("\n") : [];
  const title = kind === "command" ? `run ${command}` : `${verb}${kind} ${nameOf(id, after ?? before)}`;
  const isUsual = ({ path: [field = ""], after: value }: Difference) =>
    !before &&
    (UNSAID.includes(field) ||
      (field === "status" && kind !== "instance") ||
      (field === "content_type" && value === "filesystem"));
  const found =
    mark === "-" ? [] : differences(before ?? {}, after ?? {}, isWholeDevice).filter((part) => !isUsual(part));
  const unmarked = (text: string) => ({ mark: " " as const, text });
  const details = [...script.map(unmarked), ...found.flatMap(linesOf), ...notes.map(unmarked), ...lossLines(change)];
  return [{ mark, text: title, depth: 0 }, ...details.map((line) => ({ ...line, depth: 1 }))];
}
