/** Looking into a pool's folder on the host, since deleting the pool erases all that is in it. */
import { shellQuote } from "../../support/words.js";
import type { Probe } from "../../resources/module.js";
import { shellOn } from "../../resources/storage/host-paths.js";

/** The folders that the server makes in a pool. */
const SERVER_FOLDERS = [
  "buckets",
  "images",
  ...["containers", "custom", "virtual-machines"].flatMap((name) => [name, `${name}-snapshots`]),
];

const CACHED_IMAGE = /^images\/[0-9a-f]{64}$/;

const inFolder = (folder: string, script: string) => `export LC_ALL=C; cd -- ${shellQuote(folder)} || exit; ${script}`;

/** What is in the folder and in the server's folders within it, relative to it. Nothing if it cannot be looked at. */
export const folderEntries: Probe<{ member: string; folder: string }, string[] | undefined> = {
  per: "task",
  async fetch({ member, folder }, { host }) {
    const shell = shellOn(host, member);
    if (!shell) return undefined;
    const list = (where: string, except: string) => `find ${where} -mindepth 1 -maxdepth 1 ! \\( ${except} \\) -print0`;
    // The server leaves empty folders behind in its own, and so does mkfs.
    const inServerFolders = `for d in ${SERVER_FOLDERS.join(" ")}; do [ ! -d $d ] || ${list("./$d", "-type d -empty")} || exit; done`;
    const script = `${list(".", "-name lost+found -empty")} && ${inServerFolders}`;
    const { code, stdout } = await shell(inFolder(folder, script));
    if (code !== 0) return undefined;
    const entries = stdout.split("\0").map((entry) => entry.slice("./".length));
    return entries.filter((entry) => entry && !CACHED_IMAGE.test(entry) && !SERVER_FOLDERS.includes(entry)).sort();
  },
};

/** A checksum over the names, sizes and times of all the files in some entries of the folder. */
export const contentChecksum: Probe<{ folder: string; entries: string[] }, string | undefined> = {
  per: "task",
  async fetch({ folder, entries }, { host }) {
    const script = `xargs -0 sh -c 'find "$@" ! -type d -exec stat -c "%s %Y %n" {} +' sh | sort | cksum`;
    const stdin = entries.map((entry) => `./${entry}`).join("\0");
    return (await host?.shell?.(inFolder(folder, script), { stdin }))?.stdout.trim();
  },
};
