/** What opens and closes, as it may be shown. */
import { addressKeysOf } from "../firewall/selectors.js";
import { DIRECTIONS } from "../kinds/acl.js";
import { isOvn } from "../kinds/network.js";
import { idOf } from "../kinds/paths.js";
import type { Change } from "../state/change.js";
import { need, type State } from "../state/state.js";
import { isObject, type Json } from "../support/json.js";
import type { Flow, TrafficResult } from "../support/results.js";
import { MASK } from "../support/secrets.js";
import { splitList } from "../support/words.js";
import { SIDES } from "../traffic/match.js";
import { maskNames } from "./objects.js";
import type { Provenance } from "./provenance.js";
import { TaskMask } from "./tasks.js";

/** Makes the rules of a state known, as far as they have been read: they say where flows begin and end. */
export function seeRules(state: State, provenance: Provenance): void {
  const { rules, secrets } = provenance;
  const projects = state.isRead(need("project", {})) ? state.list("project", {}).map(({ name }) => name) : [];
  for (const project of new Set(["default", ...projects])) {
    const listed = <K extends "network" | "acl" | "address_set">(kind: K) =>
      state.isRead(need(kind, { project })) ? state.list(kind, { project }) : [];
    for (const network of listed("network")) {
      const secret = addressKeysOf(network).flatMap((address) => (address && secrets.has(address) ? address : []));
      for (const address of secret) rules.declareSubnet(address);
      // A peer's selector puts its subnets into the flows.
      if (isOvn(network)) rules.seeMembers(secret, true);
    }
    for (const set of listed("address_set"))
      provenance.seeAddressSet({ kind: "address_set", id: idOf("address_set", set) }, set.addresses);
    for (const acl of listed("acl"))
      for (const rule of DIRECTIONS.flatMap((direction) => acl[direction])) rules.see(acl.name, rule);
  }
}

function assignedIn(value: Json | undefined): string[] {
  if (!isObject(value)) return [];
  const own = value["security.acls"];
  return typeof own === "string" ? splitList(own) : Object.values(value).flatMap(assignedIn);
}

/** The ACLs that changes may have taken off a target; undefined for any, as a NIC may have had its profile's. */
export function formerAcls(changes: readonly Change[]): string[] | undefined {
  if (changes.some(({ kind }) => kind === "instance")) return undefined;
  return [...new Set(changes.flatMap(({ before }) => assignedIn(before)))];
}

/** `network/web`, `instance/c1/eth0` or `acl/web,base`. */
export function maskTarget(target: string, provenance: Provenance): string {
  const [kind = "", ...names] = target.split("/");
  return [kind, ...names.map((name, index) => maskNames(index ? "device" : kind, name, provenance))].join("/");
}

export function maskTraffic(entry: TrafficResult, former: string[] | undefined, provenance: Provenance): TrafficResult {
  const { project, target, acls, direction } = entry;
  const isAlone = target.startsWith("acl/");
  const packets = provenance.rules.packetsOf(isAlone ? acls : former && [...acls, ...former]);
  const owner = target.replace(/^(instance|profile)\//, "device/").replace("/", " ");
  const fallback = provenance.shownAt({ owner, key: `security.acls.default.${direction}.action` }, entry.default);
  // Whether traffic passes has to be said, but not how it is stopped.
  const hidesActions = fallback !== undefined || packets.hasSecretAction;
  const named = (flow: Flow): Flow => {
    const own = { ...flow };
    for (const side of SIDES) own[side] &&= own[side].map((item) => provenance.shownName("acl", item));
    for (const key of ["was", "now"] as const) if (hidesActions && own[key] && own[key] !== "allow") own[key] = MASK;
    return own;
  };
  const flows = (list: Flow[]) => packets.maskFlows(list).map(named);
  const mask = new TaskMask(provenance, undefined, "acl");
  return {
    ...entry,
    project: provenance.shownName("project", project),
    target: maskTarget(target, provenance),
    opened: flows(entry.opened),
    closed: flows(entry.closed),
    action_changed: flows(entry.action_changed),
    unknown: flows(entry.unknown),
    acls: acls.map((name) => provenance.shownName("acl", name)),
    default: fallback ?? entry.default,
    notes: entry.notes.map((note) => mask.sentence(note)),
  };
}
