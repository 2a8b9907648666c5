/** Whether instances can start, found out by starting them. */
import { pathOf } from "./survey.js";

/** All that a start rests on: the instance, its project, and whatever its devices name. */
function footingOf({ object, project }, survey) {
  const own = (config) =>
    Object.entries(config ?? {}).filter(([key]) => !/^(volatile|user|snapshots|boot)\./.test(key));
  const names = Object.values(object.expanded_devices).flatMap(Object.values);
  const named = [...survey.entries.values()].filter(({ kind, name }) =>
    kind === "project" ? name === project : ["pool", "volume", "network", "acl"].includes(kind) && names.includes(name),
  );
  const neighbours = survey
    .all("instance")
    .map(({ object: other }) => [other.name, other.status, other.expanded_devices]);
  const hasShared = Object.values(object.expanded_devices).some(({ path, pool }) => !(path === "/" && pool));
  return JSON.stringify([
    own(object.expanded_config),
    object.expanded_devices,
    named.map(({ id, object: one }) => [id, own(one.config)]),
    hasShared && neighbours,
  ]);
}

export class Starts {
  /** By the instance's UUID, which outlasts a rename: its footing, and why it did not start on that. */
  #known = new Map();
  count = 0;

  constructor(api) {
    this.api = api;
  }

  async #try({ name, project, object }) {
    const path = pathOf(["instances", name, "state"], { project });
    const power = async (action) => (await this.api.send("PUT", path, { action, force: true })).error;
    this.count++;
    if (object.status === "Running") await power("stop");
    const error = await power("start");
    if (object.status !== "Running") await power("stop");
    return error;
  }

  /** Tries each instance whose footing has changed. Gives those that no longer start, and the new ones that do not. */
  async check(survey) {
    const broken = [];
    const stillborn = [];
    let hasStoppedOne = false;
    for (const entry of survey.all("instance").filter(({ object }) => object.config["volatile.base_image"])) {
      const uuid = entry.object.config["volatile.uuid"];
      const earlier = this.#known.get(uuid);
      const footing = footingOf(entry, survey);
      if (earlier?.footing === footing) continue;
      const error = await this.#try(entry);
      if (error && entry.object.status === "Running") hasStoppedOne = true;
      this.#known.set(uuid, { footing, error });
      if (error && !earlier?.error) (earlier ? broken : stillborn).push(`${entry.id}: ${error}`);
    }
    return { broken, stillborn, hasStoppedOne };
  }
}
