/** What a copy leaves on its volumes so that a later run knows how far it came. docs/storage.md has the formats. */
import type { Config, Key, Volume } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { joinDescription, splitDescription } from "./iso-mark.js";
import { sha256Of } from "../../support/digest.js";
import { TaskError } from "../../support/errors.js";
import type { Path } from "../../support/json.js";

export const COPY_KEY = "user.lxplay.copy";
/** On a target until it is finished, and on the source of a move: which of perhaps several runs is at work. */
export const ATTEMPT_KEY = "user.lxplay.copy.attempt";

/** `verified` is for an ISO only: the copy is whole, and its source has yet to go. */
const PHASES = ["copying", "moving", "verified", "copied", "moved"] as const;
export type Phase = (typeof PHASES)[number];

export type VolumeKey = Key<"volume"> & { location: string };

const idWithoutMember = (volume: Key<"volume">) => idOf("volume", { ...volume, location: "" });

export const isUnfinished = (phase: Phase) => phase === "copying" || phase === "moving";

function parseMark(volume: Volume): { phase: Phase; from: string } | undefined {
  const [version, stored, from = "", to] = volume.config[COPY_KEY]?.split(" ") ?? [];
  // A copy made by hand inherits the mark, which then names another target.
  if (version !== "1" || to !== idOf("volume", volume)) return undefined;
  const named = volume.content_type === "iso" ? (splitDescription(volume.description).mark.copy ?? "copying") : stored;
  const phase = PHASES.find((known) => known === named);
  return phase && { phase, from };
}

/** How far `target` has come as a copy of `source`, and from which member. Nothing if it is no such copy. */
export function readMark(target: Volume, source: Key<"volume">): { phase: Phase; member: string } | undefined {
  const mark = parseMark(target);
  const member = new URLSearchParams(mark?.from.split("?")[1]).get("target") ?? "";
  return mark?.from === idOf("volume", { ...source, location: member }) ? { phase: mark.phase, member } : undefined;
}

/** Part of an unfinished copy's data may be missing, and the next run of its task discards it. */
export function requireFinished(volume: Volume, at: Path): void {
  const mark = parseMark(volume);
  if (!mark || !isUnfinished(mark.phase)) return;
  const fix = "Run its volume_copy task again first.";
  throw new TaskError(`volume ${volume.name} is an unfinished copy of ${mark.from}`, { fix, at });
}

export function withoutMarks(config: Config): Config {
  return Object.fromEntries(Object.entries(config).filter(([key]) => key !== COPY_KEY && key !== ATTEMPT_KEY));
}

/** An ISO's config cannot change, so its phase is in its description. */
export function withMark(target: Volume, source: VolumeKey, phase: Phase): Volume {
  const markAt = (stage: string) => `1 ${stage} ${idOf("volume", source)} ${idOf("volume", target)}`;
  if (target.content_type !== "iso") {
    return { ...target, config: { ...withoutMarks(target.config), [COPY_KEY]: markAt(phase) } };
  }
  const { text, mark } = splitDescription(target.description);
  // Until the copy is whole, it must not pass for the file that has this hash.
  const description = joinDescription(text, { ...(!isUnfinished(phase) && mark), copy: phase });
  return { ...target, description, config: { ...target.config, [COPY_KEY]: markAt("iso") } };
}

/** Where the source of a move waits to be deleted, once its copy is verified. */
export function parkedAs(source: VolumeKey, target: Key<"volume">): VolumeKey {
  const digest = sha256Of(`${idWithoutMember(source)} ${idWithoutMember(target)}`, 12);
  const { project, pool, location } = source;
  return { project, pool, location, name: `lxplay-moved-${digest}` };
}
