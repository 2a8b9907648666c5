/** What an instance that does not start has logged. */
import { type Api, ApiError } from "../../daemon/api.js";
import type { Instance } from "../../kinds/index.js";
import { below, idOf } from "../../kinds/paths.js";

const MOST_LINES = 10;
const LONGEST_LINE = 500;
/** LXC logs these at every start, also at a good one. */
const CHATTER = /^lxc \S+ [\d.]+ +(TRACE|DEBUG|INFO|NOTICE|WARN) /;

async function linesOf(api: Api, path: string): Promise<string[]> {
  try {
    const lines = (await api.getText(path)).split("\n").map((line) => line.trim());
    // A line is never cut, since a part of a secret could not be masked.
    return lines
      .filter((line) => line && !CHATTER.test(line))
      .slice(-MOST_LINES)
      .map((line) => (line.length > LONGEST_LINE ? `(a line of ${line.length} characters)` : line));
  } catch (error) {
    if (error instanceof ApiError) return [];
    throw error;
  }
}

/** The runtime's log tells why it could not begin, and a container's console why its init ended. */
export async function endOfLog(api: Api, instance: Instance): Promise<string[]> {
  const paths = instance.type === "container" ? ["logs/lxc.log", "console"] : ["logs/qemu.log"];
  return (await Promise.all(paths.map((path) => linesOf(api, below(idOf("instance", instance), path))))).flat();
}
