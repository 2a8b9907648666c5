/** A project limits its volumes and root disks in all pools together, and on some servers in each pool too. */
import { isRootDisk } from "../../drivers/instance/devices.js";
import type { Devices, Kind, Objects, Volume } from "../../kinds/index.js";
import type { AnyObject } from "../../kinds/kind.js";
import { idOf } from "../../kinds/paths.js";
import { everyObject } from "../../state/lists.js";
import { expand } from "../../state/queries.js";
import { need, type State } from "../../state/state.js";
import { ownValue } from "../../support/differences.js";
import { TaskError } from "../../support/errors.js";
import { type Json, type Path, sameJson } from "../../support/json.js";
import { formatSize, parseSize } from "../../support/sizes.js";
import { checkRule, defineRule } from "../rule.js";

interface Excess {
  id: string;
  project: string;
  key: string;
  limit: string;
  /** What is wrong: a volume that has no size, or else the sum of all sizes. */
  unsized?: Volume;
  total?: bigint;
}

const LIMIT_KEY = /^limits\.disk(?:\.pool\.(.+))?$/;

const rootDiskIn = (devices: Devices) => Object.values(devices).filter(isRootDisk);

/** All of an object that counts for the rule. */
function sizesOf(object: Objects[Kind] | null): Json {
  if (!object || !("config" in object)) return null;
  if ("devices" in object) return rootDiskIn(object.devices).map(({ pool, size }) => ({ pool, size }));
  if ("content_type" in object) return { size: object.config.size };
  return Object.fromEntries(Object.entries(object.config).filter(([key]) => LIMIT_KEY.test(key)));
}

function usageUnder(state: State, project: string, key: string): { volumes: Volume[]; total: bigint } {
  const isCounted = (pool?: string) => pool === (LIMIT_KEY.exec(key)?.[1] ?? pool);
  const volumes = everyObject(state, "volume", project).filter(({ pool }) => isCounted(pool));
  const disks = state.list("instance", { project }).flatMap((instance) => rootDiskIn(expand(state, instance).devices));
  const sized = [...volumes.map(({ config }) => config), ...disks.filter(({ pool }) => isCounted(pool))];
  return { volumes, total: sized.reduce((sum, { size = "" }) => sum + (parseSize(size) ?? 0n), 0n) };
}

/** What a project's `limits.disk` leaves beside its volumes and root disks. Nothing if it has no limit. */
export function freeDiskSpace(state: State, project: string): bigint | undefined {
  const limit = parseSize(state.get("project", { name: project })?.config["limits.disk"] ?? "");
  return limit === undefined ? undefined : limit - usageUnder(state, project, "limits.disk").total;
}

function excessesOf(state: State, project: string, key: string, limit: string): Excess[] {
  const { volumes, total } = usageUnder(state, project, key);
  // An ISO's size is unknown only while its file is out of reach.
  const unsized = volumes.filter(({ config, content_type }) => !config.size && content_type !== "iso");
  return [
    ...unsized.map((volume) => ({ id: `${key} ${idOf("volume", volume)}`, project, key, limit, unsized: volume })),
    ...(total > (parseSize(limit) ?? total) ? [{ id: `${key} ${limit} ${total}`, project, key, limit, total }] : []),
  ];
}

export const diskLimits = defineRule<string, Excess>({
  reads: ["project", "volume", "profile", "instance"],

  scopesOf({ kind, before, after }, { after: state }) {
    const { project = after?.name } = (after ?? {}) as AnyObject;
    // Reading the default project's limits would cost a request in every run that creates a volume.
    if (!project || (kind === "volume" && project === "default" && !state.isRead(need("project", {})))) return [];
    const profilesOf = (object: typeof after) => ownValue(object, "profiles") ?? null;
    if (sameJson([sizesOf(before), profilesOf(before)], [sizesOf(after), profilesOf(after)])) return [];
    return kind === "profile" && project === "default" ? state.list("project", {}).map(({ name }) => name) : [project];
  },

  violationsIn: (state, name) =>
    Object.entries(state.get("project", { name })?.config ?? {})
      .filter(([key]) => LIMIT_KEY.test(key))
      .flatMap(([key, limit]) => excessesOf(state, name, key, limit)),

  report(excesses, { kind }) {
    const {
      project,
      key,
      limit,
      unsized,
      total = 0n,
    } = excesses.find(({ key }) => key === "limits.disk") ?? excesses[0];
    if (kind === "project") {
      const cause = unsized ? `volume ${unsized.name} has no size` : `its volumes come to ${formatSize(total)}`;
      // The server takes any limit for one pool, and a limit of 0 is how a pool is closed to a project.
      if (key !== "limits.disk") return `project ${project} does not meet its ${key} of ${limit}: ${cause}`;
      const fix = unsized ? "Give each of its volumes a size first." : "Choose a higher limit, or use less first.";
      const message = `project ${project} cannot have a ${key} of ${limit}: ${cause}`;
      return new TaskError(message, { fix, at: ["config", key] });
    }
    const cause = `project ${project} has a ${key} of ${limit}`;
    const at = kind === "volume" ? ["config", "size"] : ["devices"];
    if (unsized) return new TaskError(`${cause}, so each of its volumes needs a size`, { fix: "Give it one.", at });
    const fix = "Raise the limit, or use less.";
    return new TaskError(`${cause}, and its volumes would come to ${formatSize(total)}`, { fix, at });
  },
});

/** For a volume that exists only for a while, as during a move: the refusal if there is no room for it. */
export function checkRoom(state: State, before: Volume | null, after: Volume): TaskError | undefined {
  state.require([need("project", {})]);
  const edit = { kind: "volume", before, after } as const;
  const states = { before: state, after: state.fork() };
  states.after.edit(edit);
  return checkRule(diskLimits, edit, states) as TaskError | undefined;
}

export function requireRoom(state: State, before: Volume | null, after: Volume, at: Path): void {
  const refusal = checkRoom(state, before, after);
  if (refusal) throw new TaskError(refusal.message, { fix: refusal.fix, at });
}
