/** Holding a copy to its source, before the copy counts as finished. */
import type { Api } from "../../daemon/api.js";
import type { LiveHost } from "../../daemon/host.js";
import { staleError } from "../../daemon/write.js";
import type { Volume } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import { readVolume } from "../../resources/storage/transfers.js";
import { TaskError } from "../../support/errors.js";
import { sameJson } from "../../support/json.js";
import { parseSize } from "../../support/sizes.js";
import { listWords } from "../../support/words.js";
import { withoutMarks } from "../../resources/storage/copy-marks.js";
import type { Transfer } from "./plan.js";
import { snapshotNames } from "./requests.js";

/** The keys that every driver keeps as they are sent. */
export const isPortableKey = (key: string) => /^(user\.|snapshots\.|security\.|volatile\.idmap\.last$)/.test(key);

/** How the copy falls short of its source, if it does. */
async function findFlaw(
  host: LiveHost,
  { source, target }: Transfer,
  snapshots: string[],
): Promise<string | undefined> {
  const copy = await readVolume(host.api, target);
  if (!copy) return "is not there";
  if (copy.content_type !== source.content_type) return `is a ${copy.content_type} volume`;
  const [size, wanted] = [copy, source].map(({ config }) => parseSize(config.size ?? ""));
  if (wanted && (size ?? 0n) < wanted) return "is smaller";
  const lostKeys = Object.keys(withoutMarks(target.config))
    .filter((key) => isPortableKey(key) && copy.config[key] !== target.config[key])
    .map((key) => `the key ${key}`);
  const copied = snapshots.length ? await snapshotNames(host, target) : [];
  const lostSnapshots = snapshots.filter((name) => !copied.includes(name)).map((name) => `the snapshot ${name}`);
  const lost = [...lostKeys, ...lostSnapshots];
  return lost.length ? `lacks ${listWords(lost)}` : undefined;
}

/** `snapshots` are those that the copy must have. */
export async function requireWhole(host: LiveHost, transfer: Transfer, snapshots: string[]): Promise<void> {
  const flaw = await findFlaw(host, transfer, snapshots);
  if (flaw === undefined) return;
  const message = `the copy ${idOf("volume", transfer.target)} ${flaw}, so it counts as unfinished and its source is kept`;
  throw new TaskError(message, { fix: "Run again to make it anew." });
}

export async function requireUntouched(api: Api, source: Volume): Promise<void> {
  const now = await readVolume(api, source);
  if (!now || now.used_by?.length) throw staleError(idOf("volume", source), "the use");
  const contentOf = ({ description, config }: Volume) => [description, withoutMarks(config)];
  if (!sameJson(contentOf(now), contentOf(source))) throw staleError(idOf("volume", source), "the config");
}
