import { getOrCreate } from "../support/maps.js";
import type { ChangeResult, UnfinishedChange } from "../support/results.js";

export interface Written {
  changes: ChangeResult[];
  unfinished: UnfinishedChange[];
}

/** What each host's current task has written. Retries, interruptions and failing conditions cannot hide any of it. */
export class WriteLog {
  readonly #ofHosts = new Map<string, Written>();

  of(host: string): Written {
    return getOrCreate(this.#ofHosts, host, () => ({ changes: [], unfinished: [] }));
  }

  /** What an earlier attempt left unfinished no longer counts once the same change is tried again. */
  add(host: string, changes: ChangeResult[], unfinished?: UnfinishedChange): void {
    const written = this.of(host);
    const tried = unfinished ? [...changes, unfinished] : changes;
    written.changes.push(...changes);
    written.unfinished = written.unfinished.filter((old) => !tried.some(({ id }) => id === old.id));
    if (unfinished) written.unfinished.push(unfinished);
  }

  /** Ends the host's task. */
  take(host: string): Written {
    const written = this.of(host);
    this.#ofHosts.delete(host);
    return written;
  }
}
