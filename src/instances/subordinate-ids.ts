/** Where newuidmap is installed, LXC maps only the IDs that /etc/subuid and /etc/subgid give to root. The snap has none. */
import { hasLoneIdMapBase } from "../drivers/instance/availability.js";
import { parseIdMap } from "../drivers/instance/id-map.js";
import type { IdRange } from "../drivers/project-values.js";
import type { Config } from "../kinds/index.js";
import { overlap } from "../rules/instances/obstacles.js";
import type { State } from "../state/state.js";
import { isTrue } from "../support/booleans.js";
import type { HostNeed } from "./host-needs.js";

type Sort = "uid" | "gid";

const USUAL_SIZE = 65536;

function rangesOfRoot(file: string): IdRange[] {
  return [...file.matchAll(/^(?:root|0):(\d+):(\d+)$/gm)]
    .map(([, first, size]) => ({ first: Number(first), last: Number(first) + Number(size) - 1 }))
    .sort((a, b) => a.first - b.first);
}

/** Root may always map itself. */
function isGiven({ first, last }: IdRange, given: IdRange[]): boolean {
  return (
    last === 0 ||
    given.reduce((next, range) => (range.first <= next && next <= range.last ? range.last + 1 : next), first) > last
  );
}

function wantedBy(key: string, sort: Sort, config: Config, { server }: State): IdRange[] {
  if (key === "raw.idmap")
    return (parseIdMap(config[key]) ?? []).flatMap(({ sorts, host }) => (sorts.includes(sort) ? host : []));
  if (key !== "security.idmap.base" || !(isTrue(config["security.idmap.isolated"]) || hasLoneIdMapBase(server)))
    return [];
  const first = Number(config[key]);
  return [{ first, last: first + Number(config["security.idmap.size"] ?? USUAL_SIZE) - 1 }];
}

function needsOf(key: string, sort: Sort, config: Config, state: State): HostNeed[] {
  const wanted = wantedBy(key, sort, config, state);
  const file = `/etc/sub${sort}`;
  const isIsolated = isTrue(config["security.idmap.isolated"]);
  const script = `if [ ! -d /var/snap/lxd ] && command -v new${sort}map >/dev/null; then cat ${file}; fi`;
  const need = (faultIn: (given: IdRange[]) => ReturnType<HostNeed["faultIn"]>): HostNeed => ({
    at: ["config", key],
    subject: `at ${file}`,
    question: { script },
    faultIn: (answer) => (rangesOfRoot(answer).length ? faultIn(rangesOfRoot(answer)) : undefined),
  });
  const tooMany = need((given) =>
    given.some(({ first, last }) => last - first + 1 >= Number(config[key]) + USUAL_SIZE)
      ? undefined
      : { cause: `${key} asks for more IDs than ${file} gives to root`, fix: "Lower it." },
  );
  if (key === "security.idmap.size" && isIsolated && !config["security.idmap.base"])
    return [{ ...tooMany, isCheckedAtWrite: true }];
  if (wanted.length === 0) return [];
  const mappedAlready = need((given) => {
    const [shared, ...others] = given.filter(({ first, last }) => last - first + 1 >= USUAL_SIZE);
    if (!shared || others.length || !wanted.some((ids) => overlap(ids, shared))) return undefined;
    return {
      cause: `${key} maps a ${sort} of the host that the container has already`,
      fix: `Choose one below ${shared.first}.`,
    };
  });
  const notGiven = need((given) => {
    const ids = wanted.find((range) => !isGiven(range, given));
    const fix = ids && `Add the line root:${ids.first}:${ids.last - ids.first + 1} to it in an earlier task.`;
    return fix
      ? { cause: `${key} maps the host's ${sort} ${ids.first}, which ${file} does not give to root`, fix }
      : undefined;
  });
  const hasDefaultMap = !isIsolated && !config["security.idmap.base"] && !config["security.idmap.size"];
  return [...(hasDefaultMap ? [{ ...mappedAlready, isCheckedAtWrite: true as const }] : []), notGiven];
}

export function idNeeds(key: string, config: Config, state: State): HostNeed[] {
  if (isTrue(config["security.privileged"])) return [];
  return [...needsOf(key, "uid", config, state), ...needsOf(key, "gid", config, state)];
}
