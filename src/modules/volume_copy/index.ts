import { writeChange } from "../../daemon/write.js";
import { storageDriver } from "../../drivers/index.js";
import type { Volume } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { resolveProject } from "../../resources/declared.js";
import { defineModule } from "../../resources/module.js";
import { showMarkedChange } from "../../resources/show.js";
import { findObject, requireMember, requirePool, volumeNeeds } from "../../resources/storage/find.js";
import { requireUncontestedInPlan } from "../../resources/storage/notice.js";
import { namesakes, owningProject } from "../../state/lists.js";
import { missing } from "../../state/queries.js";
import { TaskError } from "../../support/errors.js";
import { listWords } from "../../support/words.js";
import { type Args, schema, validate } from "./arguments.js";
import { ATTEMPT_KEY, parkedAs, readMark, type VolumeKey } from "../../resources/storage/copy-marks.js";
import { type CopyChange, planTransfer, type Succession, type Task, type Transfer } from "./plan.js";
import { planRest, strandedError } from "./resume.js";
import { leftoversOf, requireKept, writeTransfer } from "./transfer.js";
import { isPortableKey } from "./verify.js";

/** The source's pool, project and member need not exist: they may be retired once a move is done. */
function originOf({ args: { from, ...own }, state }: Task): VolumeKey {
  const project = owningProject(state, "volume", from.project ?? own.project ?? "default");
  return { project, pool: from.pool ?? own.pool, name: from.name ?? own.name, location: from.target ?? "" };
}

const isOn = (member: string, { location }: { location: string }) => !member || !location || location === member;

/** `others` have the source's name and are not the target. */
function requireSource({ args, project, state, context }: Task, origin: VolumeKey, others: Volume[]): Volume {
  const parking = parkedAs(origin, { project, pool: args.pool, name: args.name });
  const parked = namesakes(state, "volume", parking, origin.location)[0];
  if (parked) throw strandedError(parked, origin.name);
  resolveProject({ project: args.from.project }, "volume", state, context, ["from", "project"]);
  requirePool(state, origin.pool, ["from", "pool"]);
  if (origin.location) requireMember(state, origin.location, ["from", "target"]);
  const [source, second] = others;
  if (!source) {
    const what = `source volume${origin.location && ` on ${origin.location}`} called`;
    throw missing(what, origin.name, state.list("volume", origin), ["from"]);
  }
  if (!second) return source;
  const members = listWords(others.map(({ location }) => location));
  throw new TaskError(`there is a volume "${origin.name}" on each of ${members}`, {
    fix: "Choose one with from.target.",
    at: ["from"],
  });
}

function planCopy(task: Task): CopyChange[] {
  const { args, project, pool, state, context } = task;
  const origin = originOf(task);
  const isNamesake = origin.project === project && origin.pool === pool.name && origin.name === args.name;
  const target = findObject(state, "volume", { ...args, project });
  const others = namesakes(state, "volume", origin, origin.location).filter((one) => one !== target);
  if (!target) return [planTransfer(task, requireSource(task, origin, others))];

  const mark = readMark(target, origin);
  if (mark && isOn(origin.location, { location: mark.member })) {
    return planRest(task, target, mark.phase, { ...origin, location: mark.member });
  }
  if (isNamesake && args.move && args.target) {
    const isRemote = storageDriver(pool.driver, state.server).remote;
    if (isRemote) context.warn(`pool ${pool.name} is remote, so volume ${args.name} is on every member already`);
    if (isRemote || (!origin.location && others.length === 0)) return [];
  }
  const isItself = isNamesake && others.length === 0 && isOn(origin.location, target);
  const relation = isItself ? "is the source itself" : `exists, and is not lxplay's copy of ${idOf("volume", origin)}`;
  throw new TaskError(`${idOf("volume", target)} ${relation}`, {
    fix: isItself ? "Choose another name." : "Choose another name, or delete that volume first.",
    at: ["name"],
  });
}

export const volumeCopy = defineModule<Args, Transfer | Succession>({
  name: "volume_copy",
  summary: "Copies or moves a custom volume to another name, pool, project or cluster member.",
  details: [
    "The copy has the source's description, config and snapshots, and gains its pool's `volume.*` keys. It is made " +
      "once: a later run does not refresh it. Another volume of its name is an error, and is never touched.",
    "A move copies, verifies and then deletes the source, which must not be attached. If it is cut off, the next " +
      "run finishes it. To change the copy's keys, follow it with a `volume` task.",
  ],
  example: `- volume_copy: { pool: slow, name: db-archive, from: { pool: fast, name: db }, volume_only: true }
- volume_copy: { pool: fast, name: db, target: node2, from: { target: node1 }, move: true }`,
  schema,
  validate,
  needs: ({ project, pool, from }) => [
    ...volumeNeeds({ project, pool }),
    ...volumeNeeds({ project: from.project ?? project, pool: from.pool ?? pool }),
  ],

  check(args, state, context) {
    const project = resolveProject(args, "volume", state, context) ?? "default";
    const changes = planCopy({ args, project, pool: requirePool(state, args.pool), state, context });
    for (const { detail } of changes) {
      if (detail) requireUncontestedInPlan("target" in detail ? detail.target : detail.successor, state, context);
    }
    return { changes };
  },

  diff: showMarkedChange,

  async apply(change, host) {
    const { detail } = change;
    if (detail && "target" in detail) return writeTransfer(detail, host);
    if (detail) await requireKept(host, detail.origin, detail.successor);
    await writeChange(change, host.api);
  },

  leftovers: async ({ detail }, host) => (detail && "target" in detail ? leftoversOf(detail, host) : []),

  // The server restates a disk's size and its driver's keys; that the copy is no smaller has been verified.
  // An ISO's config cannot change, so it keeps the attempt that made it.
  accepts: ({ path: [field, key = ""] }) => field === "config" && (!isPortableKey(key) || key === ATTEMPT_KEY),
});
