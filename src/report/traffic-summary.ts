/** The traffic of a run as every format shows it: folded over hosts and targets, in words, what opens first. */
import { groupBy } from "../support/maps.js";
import type { Flow, RunResult, TrafficResult } from "../support/results.js";
import { count } from "../support/words.js";
import { describeEnds, describeService, listTersely, reachesWorld } from "./traffic-words.js";

export type Effect = "opened" | "closed" | "action_changed" | "unknown";
export const EFFECTS: readonly Effect[] = ["opened", "closed", "action_changed", "unknown"];

export interface TrafficRow {
  effect: Effect;
  verb: string;
  service: string;
  ends: string;
  /** `open to the world`, `reject → drop`, or nothing. */
  remark: string;
  world: boolean;
}

/** Targets and hosts on which the same happens. */
export interface TrafficBlock {
  traffic: TrafficResult;
  /** `network/lxdbr0 ingress`. */
  title: string;
  /** `web, base; default reject`. */
  setting: string;
  hosts: string;
  rows: TrafficRow[];
  /** `120 more flows open and 3 more close`, or nothing. */
  leftOut: string;
}

export interface TrafficSummary {
  blocks: TrafficBlock[];
  /** Each once, however many targets it is about. */
  notes: string[];
}

function verbOf(effect: Effect, { was, now }: Flow): string {
  if (effect !== "unknown") return { opened: "opens", closed: "closes", action_changed: "changes" }[effect];
  return now === "allow" ? "may open" : was === "allow" ? "may close" : "may change";
}

function remarkOn(effect: Effect, { was, now }: Flow, traffic: TrafficResult): string {
  if (was && now && was !== "allow" && now !== "allow") return `${was} → ${now}`;
  return effect === "closed" && now && now !== traffic.default ? `by ${now}` : "";
}

function rowsOf(traffic: TrafficResult, effect: Effect, most: number): TrafficRow[] {
  const { direction } = traffic;
  return traffic[effect]
    .map((flow) => ({ flow, world: effect === "opened" && reachesWorld(flow, direction) }))
    .sort((a, b) => Number(b.world) - Number(a.world))
    .slice(0, most)
    .map(({ flow, world }) => {
      // An analysis that was cut short has this one flow for all that it did not get to.
      const isRest = effect === "unknown" && Object.keys(flow).length === 0;
      return {
        effect,
        verb: verbOf(effect, flow),
        service: isRest ? "any other traffic" : describeService(flow),
        ends: isRest ? "" : describeEnds(flow, direction),
        remark: world ? "open to the world" : remarkOn(effect, flow, traffic),
        world,
      };
    });
}

function leftOutOf(traffic: TrafficResult, most: number): string {
  const words = { opened: "opened", closed: "closed", action_changed: "changed", unknown: "unknown" };
  const parts = EFFECTS.filter((effect) => traffic[effect].length > most).map((effect) =>
    count(traffic[effect].length - most, `more ${words[effect]} flow`),
  );
  return parts.length > 0 ? `${parts.join(", ")}; --format json lists all` : "";
}

function settingOf({ acls, default: action, target }: TrafficResult): string {
  if (target.startsWith("acl/")) return `not assigned; as if alone over default ${action}`;
  return acls.length > 0 ? `${listTersely(acls)}; default ${action}` : "no ACL; not filtered";
}

function nameOf({ target, project }: TrafficResult): string {
  return project === "default" ? target : `${target} (project ${project})`;
}

/** `mostRows` is for each effect of each block. */
export function summariseTraffic(result: RunResult, mostRows: number): TrafficSummary {
  const all = Object.entries(result.hosts).flatMap(([host, { traffic }]) =>
    traffic.map((each) => ({ host, traffic: each, name: nameOf(each) })),
  );
  const changing = all
    .filter(({ traffic }) => EFFECTS.some((effect) => traffic[effect].length > 0))
    .map((each) => ({ ...each, key: JSON.stringify([settingOf(each.traffic), { ...each.traffic, target: "" }]) }));
  const onHosts = groupBy(changing, ({ name, key }) => name + key).map((group) => ({
    ...group[0],
    hosts: group.map(({ host }) => host),
  }));
  const blocks = groupBy(onHosts, ({ hosts, key }) => JSON.stringify(hosts) + key).map((group) => {
    const [{ traffic, hosts }] = group;
    return {
      traffic,
      title: `${listTersely(group.map(({ name }) => name))} ${traffic.direction}`,
      setting: settingOf(traffic),
      hosts: listTersely(hosts),
      rows: EFFECTS.flatMap((effect) => rowsOf(traffic, effect, mostRows)),
      leftOut: leftOutOf(traffic, mostRows),
    };
  });

  const urgency = ({ rows }: TrafficBlock) => (rows[0]?.world ? 0 : rows[0]?.effect === "opened" ? 1 : 2);
  return {
    blocks: blocks.sort((a, b) => urgency(a) - urgency(b)),
    notes: [...new Set(all.flatMap(({ traffic }) => traffic.notes))],
  };
}
