/** The stand-in's instances. Nothing runs: `status` says that it does, `data` stands for its disk and `log` for its logs. */
import { randomUUID } from "node:crypto";
import { imageFor } from "./stand-in-images.js";
import { Refusal, sync } from "./stand-in-replies.js";
import { checkDevices, created, NEVER, withoutEmpty } from "./stand-in-rules.js";
import { childOf, idOf } from "./stand-in-store.js";

const RUNNING = { status: "Running", status_code: 103 };
const STOPPED = { status: "Stopped", status_code: 102 };

/** Every server has done these in the background. */
const job = (description, ref, work) => ({
  description,
  metadata: { entity_url: `/1.0/${idOf(ref)}` },
  isAlwaysAsync: true,
  work,
});

function placementOf(store, target) {
  if (!target?.startsWith("@")) return { location: target ?? store.members[0] ?? "none" };
  const { name, members } = store.get({ kind: "group", path: `cluster/groups/${target.slice(1)}` });
  return { location: members[0], config: { "volatile.cluster.group": name } };
}

function keysFrom({ fingerprint, properties }) {
  const keys = Object.entries(properties).map(([key, value]) => [`image.${key}`, value]);
  return { ...Object.fromEntries(keys), "volatile.base_image": fingerprint };
}

function createInstance(daemon, list, { body, target }) {
  const { store, server } = daemon;
  const ref = childOf(list, body.name);
  if (store.find(ref)) throw new Refusal(409, `Instance "${body.name}" already exists`);
  const project = store.ownerOf("profile", list.project);
  for (const name of body.profiles ?? []) store.get(childOf({ kind: "profile", path: "profiles", project }, name));
  const { location, config: placed } = placementOf(store, target);
  return job("Creating instance", ref, () => {
    checkDevices(body.devices);
    const inherited = body.source?.type === "image" && keysFrom(imageFor(daemon, list.project, body.source));
    const config = { ...withoutEmpty(body.config), ...inherited, ...placed };
    store.add(ref, created("instance", { description: "", ...body, location, config }, undefined, server));
  });
}

export function requireStopped(store, ref) {
  if (store.get(ref).status !== "Stopped") throw new Refusal(400, "Instance is running");
}

function start(store, ref) {
  const instance = store.get(ref);
  if (instance.status === "Running") throw new Refusal(500, "The instance is already running");
  const config = { ...instance.config, "volatile.last_state.power": "RUNNING" };
  Object.assign(instance, RUNNING, { config, last_used_at: new Date().toISOString() });
}

function halt(store, ref) {
  const instance = store.get(ref);
  if (instance.status === "Stopped") throw new Refusal(400, "The instance is already stopped");
  Object.assign(instance, STOPPED, { config: { ...instance.config, "volatile.last_state.power": "STOPPED" } });
}

function stop(store, ref) {
  halt(store, ref);
  if (store.get(ref).ephemeral) store.delete(ref);
}

function restart(store, ref) {
  halt(store, ref);
  start(store, ref);
}

const ACTIONS = { start: ["Starting", start], stop: ["Stopping", stop], restart: ["Restarting", restart] };

export function changePower(store, ref, { action }) {
  store.get(ref);
  if (!ACTIONS[action]) throw new Refusal(400, `Unknown action: "${action}"`);
  const [verb, act] = ACTIONS[action];
  return job(`${verb} instance`, ref, () => act(store, ref));
}

/** One that runs has one address of each family, whatever its devices. */
function stateOf({ status, status_code }) {
  const addresses = [
    { family: "inet6", address: "fe80::1", netmask: "64", scope: "link" },
    { family: "inet6", address: "2001:db8::10", netmask: "64", scope: "global" },
    { family: "inet", address: "192.0.2.10", netmask: "24", scope: "global" },
  ];
  const inside = { processes: 3, network: { eth0: { addresses, host_name: "veth0" } } };
  return sync({ status, status_code, processes: 0, network: null, ...(status === "Running" && inside) });
}

export const INSTANCE_DETAILS = {
  "instance/state": stateOf,
  "instance/logs/lxc.log": ({ log = "" }) => ({ status: 200, body: log }),
  "instance/console": () => ({ status: 200, body: "" }),
};

function takeSnapshot({ store }, list, { body }) {
  const ref = childOf(list, body.name);
  return job("Snapshotting instance", ref, () => {
    const { config, devices, profiles, data } = structuredClone(store.parentOf(list));
    const dates = { created_at: new Date().toISOString(), expires_at: body.expires_at ?? NEVER };
    store.add(ref, { name: body.name, config, devices, profiles, data, stateful: false, ...dates });
  });
}

/** Only its expiry can change, and a request without one changes nothing. */
function changeSnapshot({ store }, ref, { body: { expires_at } }) {
  return job("Updating snapshot", ref, () => void Object.assign(store.get(ref), expires_at && { expires_at }));
}

/** It brings back the config and the devices too. */
export function restoreInstance(store, ref, name) {
  const snapshot = store.get(childOf({ ...ref, kind: "instanceSnapshot", path: `${ref.path}/snapshots` }, name));
  const { config, devices, data } = structuredClone(snapshot);
  Object.assign(store.get(ref), { config: { ...config, "volatile.uuid.generation": randomUUID() }, devices, data });
}

export const INSTANCE_WRITES = {
  instance: { create: createInstance },
  instanceSnapshot: { create: takeSnapshot, update: changeSnapshot },
};
