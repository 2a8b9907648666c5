import { isServerMade, networkDriver, storageDriver } from "../../drivers/index.js";
import type { Config } from "../../kinds/index.js";
import type { Change } from "../../state/change.js";
import type { JsonObject } from "../../support/json.js";
import type { ClusterWide } from "./plan.js";

/**
 * What the user is shown of a pool or network. Keys that the server made are left out unless they change: a plan
 * cannot know them for an object that an earlier task creates, and must read the same as its apply.
 */
export function showClusterWide(change: Change): { before: JsonObject | null; after: JsonObject | null } {
  const { before, after } = change as Change<"pool" | "network">;
  const show = (object: ClusterWide, other: ClusterWide | null): JsonObject => {
    const driver = "driver" in object ? object.driver : object.type;
    const keys = "driver" in object ? storageDriver(driver).poolKeys : networkDriver(driver).keys;
    const isNoise = (key: string, value: string, counterpart: Config = {}) =>
      before !== null && isServerMade(keys, key) && (!other || counterpart[key] === value);
    const visible = (config: Config, counterpart?: Config) =>
      Object.fromEntries(Object.entries(config).filter(([key, value]) => !isNoise(key, value, counterpart)));
    const members = Object.entries(object.member_config ?? {})
      .map(([name, own]) => [name, visible(own, other?.member_config?.[name])] as const)
      .filter(([, own]) => Object.keys(own).length);
    return {
      name: object.name,
      ...("driver" in object ? { driver } : { type: driver, project: object.project }),
      description: object.description,
      config: visible(object.config, other?.config),
      ...(members.length > 0 && { member_config: Object.fromEntries(members) }),
      ...(before && before.status !== "Created" && { status: object.status }),
    };
  };
  return { before: before && show(before, after), after: after && show(after, before) };
}
