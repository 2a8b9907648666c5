/** A marker in every volume and root disk, written and read through the host's file system. */
import { closeSync, existsSync, openSync, readSync, writeSync } from "node:fs";

const LENGTH = 24;

function use(file, flags, work) {
  const descriptor = openSync(file, flags);
  try {
    return work(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

export class Markers {
  #count = 0;
  /** The id of the object that has each marker. */
  #owners = new Map();

  /** `rootOf` gives a member's root folder and `daemon` the name of the daemon's own. */
  constructor(rootOf, daemon) {
    this.rootOf = rootOf;
    this.daemon = daemon;
  }

  #files(survey) {
    const holders = [
      ...survey.all("volume").filter(({ object }) => object.content_type !== "iso"),
      ...survey.all("instance"),
    ];
    return holders.map(({ id, kind, name, project, location, object, ...entry }) => {
      const pool = entry.pool ?? Object.values(object.expanded_devices).find(({ path }) => path === "/")?.pool;
      const folder =
        kind === "volume"
          ? `custom/${project}_${name}`
          : `containers/${project === "default" ? "" : `${project}_`}${name}`;
      const file = object.content_type === "block" ? "root.img" : "marker";
      return [
        id,
        `${this.rootOf(location ?? object.location)}/var/lib/${this.daemon}/storage-pools/${pool}/${folder}/${file}`,
      ];
    });
  }

  /** Gives every object a new one, so that a copy's differs from its source's. */
  write(survey) {
    this.#owners.clear();
    for (const [id, file] of this.#files(survey)) {
      const marker = `marker ${this.#count++}`.padEnd(LENGTH);
      try {
        use(file, existsSync(file) ? "r+" : "w", (descriptor) => writeSync(descriptor, marker, 0));
        this.#owners.set(marker, id);
      } catch (error) {
        // A volume with a tiny quota has no room for one.
        if (!/EDQUOT|ENOSPC|-122/.test(error.code)) throw error;
      }
    }
  }

  /** The ids of the objects whose markers are nowhere any more. */
  lost(survey) {
    const read = (file) =>
      use(file, "r", (descriptor) => {
        const buffer = Buffer.alloc(LENGTH);
        readSync(descriptor, buffer);
        return buffer.toString();
      });
    const found = this.#files(survey).flatMap(([, file]) => (existsSync(file) ? [read(file)] : []));
    return [...this.#owners].filter(([marker]) => !found.includes(marker)).map(([, id]) => id);
  }
}
