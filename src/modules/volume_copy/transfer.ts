/**
 * Writes a copy or a move so that it can be cut off anywhere.
 *
 * While the source has its own name it is the truth, and an unfinished target is made anew. A move renames the source
 * before it deletes it: that one step says that the copy is whole, and no half-deleted source is ever copied.
 */
import { randomBytes } from "node:crypto";
import type { Api } from "../../host/api.js";
import { decode } from "../../host/decode.js";
import { withValue } from "../../host/delta.js";
import type { LiveHost } from "../../host/host.js";
import type { Volume } from "../../host/objects.js";
import { revise, staleError } from "../../host/write.js";
import { TaskError } from "../../support/errors.js";
import { sameJson } from "../../support/json.js";
import { parseSize, sameSize } from "../../support/sizes.js";
import { listWords } from "../../support/words.js";
import { awaitTransfers, readVolume } from "../shared/transfers.js";
import {
  idOfVolume,
  ATTEMPT_KEY,
  isUnfinished,
  parkedAs,
  type Phase,
  readMark,
  type VolumeKey,
  withMark,
  withoutMarks,
} from "./marks.js";
import { requestCopy, snapshotNames } from "./requests.js";

export interface Transfer {
  source: Volume;
  /** As it will be when all is done. */
  target: Volume;
  isMove: boolean;
  volumeOnly: boolean;
}

/** The keys that every driver keeps as they are sent. */
export const isPortableKey = (key: string) => /^(user\.|snapshots\.|security\.|volatile\.idmap\.last$)/.test(key);

/** An ISO is never renamed, as that orphans its data, and need not be, as nothing writes to it. */
const parksSource = ({ isMove, source }: Transfer) => isMove && source.content_type !== "iso";

async function rename(api: Api, volume: VolumeKey, name: string): Promise<void> {
  await api.write("POST", idOfVolume(volume), { name });
}

function setAttempt(api: Api, volume: VolumeKey, attempt?: string): Promise<void> {
  return revise(api, idOfVolume(volume), (raw) => withValue(raw, ["config", ATTEMPT_KEY], attempt));
}

async function discardUnfinished(api: Api, transfer: Transfer, attempt: string): Promise<void> {
  const { source, target } = transfer;
  await awaitTransfers(api, target);
  const present = await readVolume(api, target);
  if (!present) return;
  const mark = readMark(present, source);
  // A run that has put its attempt on the source since may be about to delete that source.
  const isOvertaken = parksSource(transfer) && (await readVolume(api, source))?.config[ATTEMPT_KEY] !== attempt;
  if (!mark || !isUnfinished(mark.phase) || isOvertaken) throw staleError(idOfVolume(target), "the content");
  await api.write("DELETE", idOfVolume(target));
}

/** How the copy falls short of its source, if it does. `snapshots` are those that it must have. */
async function findFlaw(
  host: LiveHost,
  { source, target }: Transfer,
  snapshots: string[],
): Promise<string | undefined> {
  const copy = await readVolume(host.api, target);
  if (!copy) return "is not there";
  const copied = await snapshotNames(host, target);
  if (copy.content_type !== source.content_type) return `is a ${copy.content_type} volume`;
  const [size, wanted] = [copy, source].map(({ config }) => parseSize(config.size ?? ""));
  if (wanted && (size ?? 0n) < wanted) return "is smaller";
  const lostKeys = Object.keys(withoutMarks(target.config))
    .filter((key) => isPortableKey(key) && copy.config[key] !== target.config[key])
    .map((key) => `the key ${key}`);
  const lostSnapshots = snapshots.filter((name) => !copied.includes(name)).map((name) => `the snapshot ${name}`);
  const lost = [...lostKeys, ...lostSnapshots];
  return lost.length ? `lacks ${listWords(lost)}` : undefined;
}

/** A move needs the snapshots that were taken during the copy too; none needs those that expired meanwhile. */
async function verify(host: LiveHost, transfer: Transfer, earlier: string[]): Promise<void> {
  const { source, target, isMove, volumeOnly } = transfer;
  const now = volumeOnly ? [] : await snapshotNames(host, source);
  const flaw = await findFlaw(host, transfer, isMove ? now : now.filter((name) => earlier.includes(name)));
  if (flaw === undefined) return;
  throw new TaskError(`the copy ${idOfVolume(target)} ${flaw}, so it counts as unfinished and its source is kept`, {
    fix: "Run again to make it anew.",
  });
}

async function requireUntouched(api: Api, source: Volume): Promise<void> {
  const now = await readVolume(api, source);
  if (!now || now.used_by?.length) throw staleError(idOfVolume(source), "the use");
  const contentOf = ({ description, config }: Volume) => [description, withoutMarks(config)];
  if (!sameJson(contentOf(now), contentOf(source))) throw staleError(idOfVolume(source), "the config");
}

/** Another run that wants to make the copy anew puts its own attempt on the source first, and so is seen here. */
async function park(api: Api, { source, target }: Transfer, attempt: string): Promise<void> {
  const parked = parkedAs(source, target);
  await rename(api, source, parked.name);
  if ((await readVolume(api, parked))?.config[ATTEMPT_KEY] === attempt) return;
  await rename(api, parked, source.name);
  throw staleError(idOfVolume(target), "the content");
}

/** Makes a verified copy, and gives the attempt that it carries. */
async function copyAnew(host: LiveHost, transfer: Transfer): Promise<string> {
  const { api } = host;
  const { source, target, isMove, volumeOnly } = transfer;
  const attempt = randomBytes(8).toString("hex");
  if (parksSource(transfer)) await setAttempt(api, source, attempt);
  if (source.config[ATTEMPT_KEY] || (await readVolume(api, target))) await discardUnfinished(api, transfer, attempt);
  const snapshots = volumeOnly ? [] : await snapshotNames(host, source);
  const draft = withMark(target, source, isMove ? "moving" : "copying");
  try {
    await requestCopy(host, source, { ...draft, config: { ...draft.config, [ATTEMPT_KEY]: attempt } }, volumeOnly);
  } catch (error) {
    const leftNothing = error instanceof TaskError && parksSource(transfer) && !(await readVolume(api, target));
    if (leftNothing) await setAttempt(api, source);
    throw error;
  }
  await verify(host, transfer, snapshots);
  if (isMove) await requireUntouched(api, source);
  if (parksSource(transfer)) await park(api, transfer, attempt);
  return attempt;
}

/** Moves the target's mark on, unless it is unfinished and some other attempt's. */
function advance(api: Api, { source, target }: Transfer, phase: Phase, attempt: string | undefined): Promise<void> {
  return revise(api, idOfVolume(target), (raw) => {
    const copy = decode("volume", raw, target);
    const mark = readMark(copy, source);
    if (!mark || (isUnfinished(mark.phase) && (!attempt || copy.config[ATTEMPT_KEY] !== attempt))) {
      throw staleError(idOfVolume(target), "the content");
    }
    const { description, config } = withMark({ ...copy, description: target.description }, source, phase);
    // A disk's size comes back in bytes.
    const { size = "" } = target.config;
    const isRespelt = copy.content_type === "block" && sameSize(size, config.size ?? "");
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
  if (!isMove) return advance(api, transfer, "copied", attempt);

  await advance(api, transfer, parksSource(transfer) ? "moved" : "verified", attempt);
  if (await readVolume(api, leaving)) await api.write("DELETE", idOfVolume(leaving));
  await advance(api, transfer, "moved", attempt);
}
