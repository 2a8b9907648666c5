/** Runs short series of tasks twice, through the plan and as bare requests, to see that both stop at the same task. */
import { readFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { ApiError } from "../../src/daemon/api.js";
import { acl } from "../../src/modules/acl/index.js";
import { instance } from "../../src/modules/instance/index.js";
import { network } from "../../src/modules/network/index.js";
import { networkForward } from "../../src/modules/network_forward.js";
import { networkZone } from "../../src/modules/network_zone.js";
import { project } from "../../src/modules/project.js";
import { NotRead } from "../../src/state/state.js";
import { TaskError } from "../../src/support/errors.js";
import { bareApi } from "./bare-api.js";
import { findingsOf, planner } from "./planner.js";

const PATHS = new Map([
  [network, () => "networks"],
  [instance, () => "instances"],
  [project, () => "projects"],
  [acl, () => "network-acls"],
  [networkZone, () => "network-zones"],
  [networkForward, (args) => `networks/${args.network}/forwards`],
]);

/** The first task for an object creates it, and a later one changes it. */
export const tasks = {
  network: (name, config, more) => [network, { name, config, ...more }],
  project: (config) => [project, { name: "shop", config }],
  zone: (name, more) => [networkZone, { name, ...more }],
  acl: (rule) => [acl, { name: "web", ingress: [{ action: "allow", state: "enabled", ...rule }] }],
  forward: (name, listen_address, config) => [networkForward, { network: name, listen_address, config }],
  container: (name, state, ...nics) => [
    instance,
    {
      name,
      state,
      image: "busybox",
      ...(nics.length && { devices: Object.fromEntries(nics.map((nic, n) => [`eth${n}`, { type: "nic", ...nic }])) }),
    },
  ],
};

function reader(lab, host) {
  const launcher = readFileSync(join(lab.dir, host, "pid"), "utf8").trim();
  const init = readFileSync(`/proc/${launcher}/task/${launcher}/children`, "utf8").trim();
  const socketPath = `/proc/${init}/root/var/lib/${host.startsWith("incus") ? "incus" : "lxd"}/unix.socket`;
  return async (path) => {
    const reply = await new Promise((resolve, reject) =>
      http.get({ socketPath, path: join("/1.0", path) }, (response) => resolve(json(response))).on("error", reject),
    );
    if (reply.error) throw new ApiError(reply.error, reply.error_code);
    return reply;
  };
}

class Unasked extends Error {}

export async function trialsOn(lab, host) {
  const facts = (await lab.lxplay(["facts", "-i", lab.inventory, "-l", host])).json.hosts[host];
  const [api, get] = [bareApi(lab, host), reader(lab, host)];
  async function shell(script) {
    const { exitCode, stdout } = await lab.tool("lab", ["on", host, "sh", "-c", script], { reject: false });
    return { code: exitCode, stdout };
  }
  const answers = new Map();
  function learn(probe, input) {
    if (!input?.script && input?.member === undefined) return undefined;
    const key = JSON.stringify(input);
    if (answers.has(key)) return answers.get(key);
    const tools = { host: { api: { get }, shell, server: facts.server } };
    throw Object.assign(new Unasked(), { ask: async () => answers.set(key, await probe.fetch(input, tools)) });
  }

  async function planned(host, [module, args]) {
    const invalid = findingsOf(module, args).find(({ severity }) => severity === "error");
    try {
      if (!invalid) host.check(module, args);
      return invalid?.message;
    } catch (error) {
      if (error instanceof TaskError) return error.message;
      if (error instanceof Unasked) await error.ask();
      else if (error instanceof NotRead)
        for (const { kind, place } of error.needs) host.state.observed.fill(kind, place, []);
      else throw error;
      return planned(host, [module, args]);
    }
  }

  const power = (path, action) => api("PUT", `${path}/state`, { action, force: true });

  async function sent(made, [module, { project: place = "default", state, image, ...body }]) {
    const list = PATHS.get(module)(body);
    const path = `${list}/${body.name ?? body.listen_address}`;
    const id = `${path}?project=${place}`;
    let refusal;
    if (made.includes(id)) {
      const { metadata: now } = await get(id);
      if (state === "stopped") await power(path, "stop");
      const config = { ...now.config, ...body.config };
      if (body.config || body.devices) refusal = await api("PUT", id, { ...now, ...body, config });
    } else {
      made.unshift(id);
      refusal = await api("POST", `${list}?project=${place}`, { ...body, source: { type: "image", alias: image } });
    }
    if (refusal || state !== "started" || (await get(id)).metadata.status === "Running") return refusal;
    return power(path, "start");
  }

  async function remove(id) {
    if (id.startsWith("instances")) await power(id.split("?")[0], "stop");
    await api("DELETE", id);
  }

  async function firstRefusal(series, refusalOf) {
    for (const [index, task] of series.entries()) {
      const refusal = await refusalOf(task);
      if (refusal) return { index, refusal };
    }
    return undefined;
  }

  /** Where the plan stops, and where the server does. */
  async function run(series) {
    const host = planner(facts, { learn });
    // The plan is more lenient with a host that it takes to be offline.
    host.state.observed.base = "unread";
    const plan = await firstRefusal(series, (task) => planned(host, task));
    const made = [];
    const server = await firstRefusal(series, (task) => sent(made, task));
    for (const id of made) await remove(id);
    return { series: JSON.stringify(series.map(([, args]) => args)), plan, server };
  }

  return async (all) => {
    const results = [];
    for (const series of all) results.push(await run(series));
    return results;
  };
}

export const disagreements = (results) => results.filter(({ plan, server }) => plan?.index !== server?.index);
