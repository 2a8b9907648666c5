/**
 * An upload cannot carry a description, so a new volume is unmarked for a while. An entry in its project's config
 * covers that time: it tells a later run that the volume is an unfinished import, and not somebody's own ISO.
 */
import type { Api } from "../../daemon/api.js";
import { type Change, update } from "../../state/change.js";
import { asConfig } from "../../kinds/decode.js";
import { withValue } from "../../state/delta.js";
import type { Key } from "../../kinds/index.js";
import { idOf } from "../../kinds/paths.js";
import type { State } from "../../state/state.js";
import { revise } from "../../daemon/write.js";
import { mergeConfig } from "../../resources/declared.js";
import { sha256Of } from "../../support/digest.js";

export interface JournalEntry {
  size: number;
  /** The user's text, which would otherwise go with a volume that is replaced. */
  description: string;
}

const entryKey = (volume: Key<"volume">) => `user.lxplay.import.${sha256Of(idOf("volume", volume), 16)}`;

export function readEntry(state: State, volume: Key<"volume">): JournalEntry | undefined {
  const stored = state.get("project", { name: volume.project })?.config[entryKey(volume)];
  const [, size, description = ""] = /^1 (\d+) \S+ ?(.*)$/s.exec(stored ?? "") ?? [];
  return size === undefined ? undefined : { size: Number(size), description };
}

/** The change that removes the volume's entry, if it has one. */
export function dropEntry(state: State, volume: Key<"volume">): Change<"project", never>[] {
  const project = state.get("project", { name: volume.project });
  if (!project || !readEntry(state, volume)) return [];
  const config = mergeConfig(project.config, { [entryKey(volume)]: null });
  const notes = [`clears the record of an import of ${volume.name} that was cut off`];
  return [{ ...update("project", project, { ...project, config }), notes }];
}

/** Sets or removes the entry, and tells whether there was one. */
export async function writeEntry(api: Api, volume: Key<"volume">, entry?: JournalEntry): Promise<boolean> {
  const key = entryKey(volume);
  const value = entry && `1 ${entry.size} ${idOf("volume", volume)} ${entry.description}`;
  let wasThere = false;
  await revise(api, idOf("project", { name: volume.project }), (project) => {
    wasThere = key in asConfig(project.config);
    return withValue(project, ["config", key], value);
  });
  return wasThere;
}
