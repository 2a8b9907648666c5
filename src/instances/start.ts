/** Whether an instance can start, or while it runs can take a change, and whether it could still start afterwards. */
import { instanceKey } from "../drivers/instance/keys.js";
import type { Instance } from "../kinds/index.js";
import { type Looker, lookOnHost } from "../resources/host-look.js";
import type { Context } from "../resources/module.js";
import { type Obstacle, obstaclesToStart, reportUnstartable } from "../rules/instances/obstacles.js";
import { defineRule, type States } from "../rules/rule.js";
import { describeInstance, expand } from "../state/queries.js";
import type { State } from "../state/state.js";
import { TaskError } from "../support/errors.js";
import { type Path, sameJson } from "../support/json.js";
import { deviceNeeds } from "./device-needs.js";
import { findUnmountable } from "./disks.js";
import type { HostNeed } from "./host-needs.js";
import { keyNeeds } from "./key-needs.js";
import { findPortRival, proxyNeeds } from "./ports.js";
import { idNeeds } from "./subordinate-ids.js";

export interface InstanceChange {
  before: Instance | undefined;
  after: Instance;
  /** The task restarts it, so nothing waits for that. */
  restarts?: boolean;
}

/** A running container takes these at once, although it keeps to the old `raw.lxc` and `nvidia.runtime` until it restarts. */
const isAppliedLive = ([field, key]: Path) =>
  field === "devices" ||
  !instanceKey(String(key))?.atRestart ||
  /^(raw\.lxc|nvidia\.runtime|limits\.kernel\.)/.test(String(key));

/** On a cluster, the server may yet choose the member. */
function faultOnHost(need: HostNeed, instance: Instance, state: State, context: Looker): Obstacle | undefined {
  if (state.server.clustered && !instance.location) {
    context.warn(
      `the plan has not looked ${need.subject}, since the server chooses the member of ${describeInstance(instance)}`,
    );
    return undefined;
  }
  const answer = lookOnHost(context, instance.location, need.subject, need.question);
  const fault = answer === undefined ? undefined : need.faultIn(answer);
  return fault && { ...fault, at: need.at };
}

/** The names of some keys and devices. */
interface Settings {
  keys: string[];
  devices: string[];
}

function needsOf(instance: Instance, { keys, devices }: Settings, state: State, runs: boolean): HostNeed[] {
  const is = expand(state, instance);
  const set = keys.filter((key) => is.config[key]);
  return [
    ...set.flatMap((key) => keyNeeds(key, is.config, instance)),
    ...set.flatMap((key) => (instance.type === "container" ? idNeeds(key, is.config, state) : [])),
    ...Object.entries(is.devices)
      .filter(([name]) => devices.includes(name))
      .flatMap(([name, device]) => [
        ...deviceNeeds(name, device, instance, state),
        ...proxyNeeds(name, device, instance, state, runs),
      ]),
  ];
}

/** What the host lacks for the next start. A later task may change the settings, and a later command the host. */
const hostSuits = (key: Instance, settings: Settings, { learn }: Looker) =>
  defineRule<Instance, Obstacle & { id: string; instance: Instance }>({
    reads: ["profile", "instance"],
    checkedAtEnd: true,
    scopesOf: () => [key],

    violationsIn(state) {
      const instance = state.get("instance", key);
      if (!instance) return [];
      // The task has told already where it could not look.
      return needsOf(instance, settings, state, false)
        .flatMap((need) => faultOnHost(need, instance, state, { learn, warn: () => {} }) ?? [])
        .map((fault) => ({ ...fault, instance, id: fault.cause }));
    },

    report: ([fault]) => reportUnstartable(fault.instance, fault),
  });

/** The rule `startable` tells of the obstacles that this change does not run into yet. Only those of the host are told here. */
export function checkStart(
  { before, after, restarts }: InstanceChange,
  states: States,
  context: Looker & Pick<Context, "enforce">,
): void {
  const state = states.after;
  const runs = after.status !== "Stopped";
  const starts = runs && (restarts === true || !before || before.status === "Stopped");
  const [was, is] = [before && expand(states.before, before), expand(state, after)];
  const isMeant = <F extends "config" | "devices">(field: F, name: string) =>
    starts || !sameJson(was?.[field][name], is[field][name]);
  const keys = Object.keys(is.config).filter((key) => isMeant("config", key));
  const devices = Object.entries(is.devices).filter(([name]) => isMeant("devices", name));
  const refuse = ({ at, cause, fix }: Obstacle) =>
    new TaskError(
      `${describeInstance(after)} cannot ${starts ? "start" : before ? "take the change" : "be created"}, since ${cause}`,
      { fix, at },
    );
  const failsNow = ({ at }: Obstacle) => starts || (runs && isAppliedLive(at));

  const known = new Set(before && !starts ? obstaclesToStart(states.before, before).map(({ cause }) => cause) : []);
  const obstacle =
    obstaclesToStart(state, after).find((own) => !known.has(own.cause) && failsNow(own)) ??
    devices.map(([name, device]) => (runs ? findPortRival(name, device, after, state) : undefined)).find(Boolean);
  if (obstacle) throw refuse(obstacle);
  const refusal = starts && findUnmountable(state, after);
  if (refusal) throw refusal;

  const settings = { keys, devices: devices.map(([name]) => name) };
  const faults = needsOf(after, settings, state, runs).flatMap((need) => {
    const fault = faultOnHost(need, after, state, context);
    if (fault && (need.isCheckedAtWrite || failsNow(fault))) throw refuse(fault);
    return fault ?? [];
  });
  if (faults.length) context.enforce(hostSuits(after, settings, context));
}
