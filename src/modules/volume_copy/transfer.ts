/**
 * Writes a copy or a move so that it can be cut off anywhere.
 *
 * While the source has its own name it is the truth, and an unfinished target is made anew. A move renames the source
 * before it deletes it: that one step says that the copy is whole, and no half-deleted source is ever copied.
 */
import { randomBytes } from "node:crypto";
import type { Api } from "../../daemon/api.js";
import type { LiveHost } from "../../daemon/host.js";
import { revise, staleError } from "../../daemon/write.js";
import { roundUp } from "../../drivers/index.js";
import { decode } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { requireUncontested, withNotice } from "../../resources/storage/notice.js";
import { awaitTransfers, readVolume } from "../../resources/storage/transfers.js";
import { withValue } from "../../state/delta.js";
import { describeEntry } from "../../state/queries.js";
import { TaskError } from "../../support/errors.js";
import { parseSize } from "../../support/sizes.js";
import {
  ATTEMPT_KEY,
  isUnfinished,
  parkedAs,
  type Phase,
  readMark,
  type VolumeKey,
  withMark,
} from "../../resources/storage/copy-marks.js";
import type { Transfer } from "./plan.js";
import { requestCopy, snapshotNames } from "./requests.js";
import { requireUntouched, requireWhole } from "./verify.js";

/** An ISO is never renamed, as that orphans its data, and need not be, as nothing writes to it. */
const parksSource = ({ isMove, source }: Transfer) => isMove && source.content_type !== "iso";

async function rename(api: Api, volume: VolumeKey, name: string): Promise<void> {
  await api.write("POST", idOf("volume", volume), { name });
}

function setAttempt(api: Api, volume: VolumeKey, attempt?: string): Promise<void> {
  return revise(api, idOf("volume", volume), (raw) => withValue(raw, ["config", ATTEMPT_KEY], attempt));
}

async function discardUnfinished(host: LiveHost, transfer: Transfer, attempt: string): Promise<void> {
  const { api } = host;
  const { source, target } = transfer;
  await awaitTransfers(api, target);
  if (!(await readVolume(api, target))) return;
  await withNotice(host, target, "discarding an unfinished copy at", async () => {
    // The source comes first: a run that has parked it, or put its attempt on it since, counts on this copy.
    const current = await readVolume(api, source);
    const isOvertaken = !current || (parksSource(transfer) && current.config[ATTEMPT_KEY] !== attempt);
    const present = await readVolume(api, target);
    if (!present) return;
    const mark = readMark(present, source);
    if (!mark || !isUnfinished(mark.phase) || isOvertaken || present.used_by?.length) {
      throw staleError(idOf("volume", target), "the content");
    }
    await api.write("DELETE", idOf("volume", target));
  });
}

/** A move must bring every snapshot that `leaving` has by now, but for those that the plan gave up. */
async function requireWholeMove(host: LiveHost, transfer: Transfer, leaving: VolumeKey): Promise<void> {
  const { source, givenUp = [] } = transfer;
  const snapshots = source.content_type === "iso" ? [] : await snapshotNames(host, leaving);
  const wanted = snapshots.filter((name) => !givenUp.includes(name));
  await requireWhole(host, transfer, wanted);
}

/**
 * Under its parking name nobody finds the source to snapshot it, so this is when to look last. Another run that wants
 * to make the copy anew has put its own attempt on the source by then, or its notice.
 */
async function park(host: LiveHost, transfer: Transfer, attempt: string): Promise<void> {
  const { api } = host;
  const { source, target } = transfer;
  const parked = parkedAs(source, target);
  await rename(api, source, parked.name);
  try {
    await requireUncontested(host, target);
    const attempts = [await readVolume(api, parked), await readVolume(api, target)].map(
      (one) => one?.config[ATTEMPT_KEY],
    );
    if (attempts.some((other) => other !== attempt)) throw staleError(idOf("volume", target), "the content");
    await requireWholeMove(host, transfer, parked);
  } catch (error) {
    if (error instanceof TaskError) await rename(api, parked, source.name);
    throw error;
  }
}

/** Makes a verified copy, and gives the attempt that it carries. */
async function copyAnew(host: LiveHost, transfer: Transfer): Promise<string> {
  const { api } = host;
  const { source, target, isMove, volumeOnly } = transfer;
  const attempt = randomBytes(8).toString("hex");
  if (parksSource(transfer)) await setAttempt(api, source, attempt);
  if (source.config[ATTEMPT_KEY] || (await readVolume(api, target))) await discardUnfinished(host, transfer, attempt);
  const earlier = isMove || volumeOnly ? [] : await snapshotNames(host, source);
  const draft = withMark(target, source, isMove ? "moving" : "copying");
  try {
    await requestCopy(host, source, { ...draft, config: { ...draft.config, [ATTEMPT_KEY]: attempt } }, volumeOnly);
  } catch (error) {
    const leftNothing = error instanceof TaskError && parksSource(transfer) && !(await readVolume(api, target));
    if (leftNothing) await setAttempt(api, source);
    throw error;
  }
  if (isMove) {
    await requireWholeMove(host, transfer, source);
    await requireUntouched(api, source);
  } else {
    // A copy needs no snapshot that was taken, or that expired, meanwhile.
    const later = earlier.length ? await snapshotNames(host, source) : [];
    const wanted = later.filter((name) => earlier.includes(name));
    await requireWhole(host, transfer, wanted);
  }
  if (parksSource(transfer)) await park(host, transfer, attempt);
  return attempt;
}

/** The last look before a copy is relied on: no run is about to discard it, and none has done so. */
export async function requireKept(host: LiveHost, source: VolumeKey, target: VolumeKey): Promise<void> {
  await requireUncontested(host, target);
  const copy = await readVolume(host.api, target);
  const mark = copy && readMark(copy, source);
  if (!mark || isUnfinished(mark.phase)) throw staleError(idOf("volume", target), "the content");
}

/** Moves the target's mark on, unless it is unfinished and some other attempt's. */
function advance(api: Api, transfer: Transfer, phase: Phase, attempt: string | undefined): Promise<void> {
  const { source, target, step = 1 } = transfer;
  const taken = (size = "") => roundUp(parseSize(size) ?? 0n, BigInt(step));
  return revise(api, idOf("volume", target), (raw) => {
    const copy = decode("volume", raw, target);
    const mark = readMark(copy, source);
    if (!mark || (isUnfinished(mark.phase) && (!attempt || copy.config[ATTEMPT_KEY] !== attempt))) {
      throw staleError(idOf("volume", target), "the content");
    }
    const { description, config } = withMark({ ...copy, description: target.description }, source, phase);
    // A disk's size comes back in bytes, rounded up.
    const { size = "" } = target.config;
    const isRespelt = copy.content_type === "block" && size !== "" && taken(size) === taken(config.size);
    return { ...raw, description, config: isRespelt ? { ...config, size } : config };
  });
}

/** It is called again after a lost answer, so it starts from whatever the server holds. */
export async function writeTransfer(transfer: Transfer, host: LiveHost): Promise<void> {
  const { api } = host;
  const { source, target, isMove } = transfer;
  const leaving = parksSource(transfer) ? parkedAs(source, target) : source;
  const parked = parksSource(transfer) ? await readVolume(api, leaving) : undefined;
  const present = await readVolume(api, target);
  const phase = present && readMark(present, source)?.phase;
  const isCopied = parked !== undefined || phase === "verified";
  const attempt = isCopied ? parked?.config[ATTEMPT_KEY] : await copyAnew(host, transfer);
  await advance(api, transfer, !isMove ? "copied" : parksSource(transfer) ? "moved" : "verified", attempt);
  await requireKept(host, source, target);
  if (!isMove) return;
  if (await readVolume(api, leaving)) await api.write("DELETE", idOf("volume", leaving));
  await advance(api, transfer, "moved", attempt);
}

export async function leftoversOf({ source, target }: Transfer, { api }: LiveHost): Promise<string[]> {
  const parked = await readVolume(api, parkedAs(source, target));
  return parked ? [`its data is kept as ${describeEntry({ kind: "volume", object: parked })}`] : [];
}
