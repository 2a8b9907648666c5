/** What an instance that does not start has logged. */
import { type Api, ApiError } from "../../daemon/api.js";
import type { Instance } from "../../kinds/index.js";
import { below, idOf } from "../../kinds/paths.js";

const MOST_LINES = 10;
const LONGEST_LINE = 300;
/** LXC logs these at every start, also at a good one. */
const CHATTER = /^lxc \S+ [\d.]+ +(TRACE|DEBUG|INFO|NOTICE|WARN) /;

async function linesOf(api: Api, path: string): Promise<string[]> {
  try {
    const lines = (await api.getText(path)).slice(-MOST_LINES * LONGEST_LINE * 10).split("\n");
    return lines
      .map((line) =>
        line
          .replace(/\p{Cc}/gu, " ")
          .trim()
          .slice(0, LONGEST_LINE),
      )
      .filter((line) => line && !CHATTER.test(line))
      .slice(-MOST_LINES);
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
