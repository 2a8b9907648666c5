/** What a pool's driver and server allow. */
import {
  caution,
  type Complaint,
  describeServer,
  holds,
  isLoopBacked,
  refusal,
  type StorageDriver,
} from "../../drivers/index.js";
import type { Config, Pool, Server } from "../../host/objects.js";
import { isTrue } from "../../host/queries.js";
import type { State } from "../../host/state.js";
import { TaskError } from "../../support/errors.js";
import { parseSize } from "../../support/sizes.js";
import { didYouMean, listWords } from "../../support/words.js";
import { configsByMember } from "../cluster/plan.js";
import { beyond } from "../config/judge.js";

export function requireDriver(driver: string, server: Server): void {
  if (server.drivers === "all" || server.drivers.some(({ name }) => name === driver)) return;
  const names = server.drivers.map(({ name }) => name);
  const advice = `It has ${listWords(names) || "none"}, and lists a driver only if its tools were installed when it started.`;
  throw new TaskError(`${describeServer(server)} has no ${driver} driver`, {
    fix: didYouMean(driver, names) ?? advice,
    at: ["driver"],
  });
}

function judgeRequired(driver: StorageDriver, config: Config, server: Server): Complaint[] {
  const lacking = Object.entries(driver.poolKeys)
    .filter(([key, { required }]) => holds(required, server) && !config[key])
    .map(([key]) => key);
  const message = `a ${driver.name} pool needs ${listWords(lacking)}`;
  return lacking.slice(0, 1).map((key) => refusal(key, message, "Add to config what is missing."));
}

function judgeWipe(config: Config, member?: string): Complaint[] {
  if (!isTrue(config["source.wipe"]) || !config.source) return [];
  const message = `source.wipe erases whatever is on ${config.source}${member ? ` of ${member}` : ""}`;
  return [caution("source.wipe", message)];
}

function judgeResize(name: string, before: Config, after: Config, state: State): Complaint[] {
  if (before.size === after.size) return [];
  const refuse = (reason: string, fix: string) => [
    refusal("size", `the size of pool ${name} cannot change to ${after.size}: ${reason}`, fix),
  ];
  if (!isLoopBacked(before.source)) return refuse("it is not in a loop file", "Grow the device and remove size.");
  if ((parseSize(after.size ?? "") ?? 0n) < (parseSize(before.size ?? "") ?? 0n)) {
    return refuse(`it is ${before.size}, and a pool cannot shrink`, "Keep it, or move the volumes to a smaller pool.");
  }
  if (state.supports("storage_pool_loop_resize")) return [];
  const reason = `${describeServer(state.server)} would store it and resize nothing`;
  return refuse(reason, "Growing a pool needs LXD 5.13 or Incus.");
}

/** `before` is absent for a pool that is yet to be created, or to be finished. */
export function judgeLimits(driver: StorageDriver, before: Pool | undefined, after: Pool, state: State): Complaint[] {
  const earlier = before && configsByMember(before);
  const complaints = [...configsByMember(after)].flatMap(([member, config]) => {
    const stored = earlier?.get(member);
    const clashes = beyond((stored && driver.checkPool?.(stored)) ?? [], driver.checkPool?.(config) ?? []);
    if (before) return [...(stored && driver.known ? judgeResize(after.name, stored, config, state) : []), ...clashes];
    return [
      ...judgeRequired(driver, config, state.server),
      ...clashes,
      ...(driver.checkNewPool?.({ ...after, config }, state.server) ?? []),
      ...judgeWipe(config, member),
    ];
  });
  return complaints.filter(({ message }, i) => complaints.findIndex((other) => other.message === message) === i);
}
