/** A project limits its volumes and root disks in all pools together, and on some servers in each pool too. */
import { isRootDisk } from "../../drivers/instance/devices.js";
import type { Config, Devices, Instance, Kind, Objects, Volume } from "../../kinds/index.js";
import type { AnyObject } from "../../kinds/kind.js";
import type { Edit } from "../../state/change.js";
import { everyObject } from "../../state/lists.js";
import { need, type State } from "../../state/state.js";
import { ownValue } from "../../support/differences.js";
import { TaskError } from "../../support/errors.js";
import { type Json, type Path, sameJson } from "../../support/json.js";
import { formatSize, parseSize } from "../../support/sizes.js";
import { checkRule, defineRule } from "../rule.js";
import type { Excess } from "./instance-limits.js";
import { perInstance } from "./per-instance.js";

/** A volume or a root disk has no size, or else the `total` of all sizes is too high. */
interface DiskExcess extends Excess {
  isUnsized?: true;
  total?: bigint;
}

const LIMIT_KEY = /^limits\.disk(?:\.pool\.(.+))?$/;

const rootDiskIn = (devices: Devices) => Object.values(devices).filter(isRootDisk);

/** All of an object that counts for the rule. */
function sizesOf(object: Objects[Kind] | null): Json {
  if (!object || !("config" in object)) return null;
  if ("devices" in object)
    return rootDiskIn(object.devices).map((disk) => [disk.pool, disk.size, disk["size.state"]].join());
  if ("content_type" in object) return { size: object.config.size };
  return Object.fromEntries(Object.entries(object.config).filter(([key]) => LIMIT_KEY.test(key)));
}

/** A VM has a second, small volume for its state. */
function stateSizeOf({ type }: Instance, disk: Config, { server }: State): string {
  return type === "virtual-machine" ? (disk["size.state"] ?? (server.flavour === "incus" ? "500MiB" : "100MiB")) : "";
}

const bytesIn = (size = "") => parseSize(size) ?? 0n;

const rootDisksIn = perInstance((instance, state) =>
  rootDiskIn(instance.devices).map((disk) => ({
    pool: disk.pool,
    bytes: bytesIn(disk.size) + bytesIn(stateSizeOf(instance, disk, state)),
    unsized: disk.size ? undefined : `the root disk of instance ${instance.name}`,
  })),
);

function usageUnder(state: State, project: string, key: string): { unsized: string[]; total: bigint } {
  const onlyPool = LIMIT_KEY.exec(key)?.[1];
  const volumes = everyObject(state, "volume", project).map(({ pool, name, config, content_type }) => ({
    pool,
    bytes: bytesIn(config.size),
    // An ISO's size is unknown only while its file is out of reach.
    unsized: config.size || content_type === "iso" ? undefined : `volume ${name}`,
  }));
  const counted = [...volumes, ...rootDisksIn(state, project).flat()].filter(({ pool }) => pool === (onlyPool ?? pool));
  return {
    unsized: counted.flatMap(({ unsized }) => unsized ?? []),
    total: counted.reduce((sum, { bytes }) => sum + bytes, 0n),
  };
}

/** What a project's `limits.disk` leaves beside its volumes and root disks. Nothing if it has no limit. */
export function freeDiskSpace(state: State, project: string): bigint | undefined {
  const limit = parseSize(state.get("project", { name: project })?.config["limits.disk"] ?? "");
  return limit === undefined ? undefined : limit - usageUnder(state, project, "limits.disk").total;
}

function excessesOf(state: State, project: string, key: string, limit: string): DiskExcess[] {
  const { unsized, total } = usageUnder(state, project, key);
  const excess = (more: Partial<DiskExcess>, cause: string) => ({
    id: `${key} ${limit} ${cause}`,
    project,
    key,
    limit,
    cause,
    ...more,
  });
  return [
    ...unsized.map((what) => excess({ isUnsized: true }, `${what} has no size`)),
    ...(total > (parseSize(limit) ?? total) ? [excess({ total }, `its volumes come to ${formatSize(total)}`)] : []),
  ];
}

function sizePlaceIn({ after }: Edit): Path {
  if (!after || !("devices" in after)) return ["config", "size"];
  const [root] = Object.entries(after.devices).find(([, device]) => isRootDisk(device)) ?? [];
  return root ? ["devices", root, "size"] : ["devices"];
}

export const diskExcessesIn = (state: State, name: string) =>
  Object.entries(state.get("project", { name })?.config ?? {})
    .filter(([key]) => LIMIT_KEY.test(key))
    .flatMap(([key, limit]) => excessesOf(state, name, key, limit));

export const diskLimits = defineRule<string, DiskExcess>({
  reads: ["project", "volume", "profile", "instance"],

  scopesOf({ kind, before, after }, { after: state }) {
    const { project = after?.name } = (after ?? {}) as AnyObject;
    if (!project) return [];
    const profilesOf = (object: typeof after) => ownValue(object, "profiles") ?? null;
    if (sameJson([sizesOf(before), profilesOf(before)], [sizesOf(after), profilesOf(after)])) return [];
    return kind === "profile" && project === "default" ? state.list("project", {}).map(({ name }) => name) : [project];
  },

  violationsIn: diskExcessesIn,

  report(excesses, edit) {
    const {
      project,
      key,
      limit,
      cause,
      isUnsized,
      total = 0n,
    } = excesses.find(({ key }) => key === "limits.disk") ?? excesses[0];
    if (edit.kind === "project") {
      // The server takes any limit for one pool, and a limit of 0 is how a pool is closed to a project.
      if (key !== "limits.disk") return `project ${project} does not meet its ${key} of ${limit}: ${cause}`;
      const fix = isUnsized
        ? "Give each of its volumes and root disks a size first."
        : "Choose a higher limit, or use less first.";
      const message = `project ${project} cannot have a ${key} of ${limit}: ${cause}`;
      return new TaskError(message, { fix, at: ["config", key] });
    }
    const has = `project ${project} has a ${key} of ${limit}`;
    const at = sizePlaceIn(edit);
    if (isUnsized && edit.kind === "volume")
      return new TaskError(`${has}, so each of its volumes needs a size`, { fix: "Give it one.", at });
    if (isUnsized)
      return new TaskError(`${has}, and ${cause}`, { fix: "Give it one, on the instance or in a profile.", at });
    const fix = "Raise the limit, or use less.";
    return new TaskError(`${has}, and its volumes would come to ${formatSize(total)}`, { fix, at });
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
