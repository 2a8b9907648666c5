/** What a pool's driver and server allow. */
import type { KeyProblem, StorageDriver } from "../../drivers/index.js";
import {
  describeServer,
  holds,
  inheritedConfig,
  isLoopBacked,
  keyError,
  keyWarning,
  shortfallOf,
} from "../../drivers/index.js";
import { NAME_MAX } from "../../drivers/names.js";
import type { Config, Pool, ServerInfo } from "../../kinds/index.js";
import { configsByMember } from "../../resources/cluster/plan.js";
import { newProblems } from "../../resources/config/validate.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import { parseSize } from "../../support/sizes.js";
import { didYouMean, listWords } from "../../support/words.js";

export function requireDriver(driver: string, server: ServerInfo): void {
  if (server.drivers === "all" || server.drivers.some(({ name }) => name === driver)) return;
  const names = server.drivers.map(({ name }) => name);
  const advice = `It has ${listWords(names) || "none"}, and lists a driver only if its tools were installed when it started.`;
  throw new TaskError(`${describeServer(server)} has no ${driver} driver`, {
    fix: didYouMean(driver, names) ?? advice,
    at: ["driver"],
  });
}

function checkRequiredKeys(driver: StorageDriver, config: Config, server: ServerInfo): KeyProblem[] {
  const lacking = Object.entries(driver.poolKeys)
    .filter(([key, { required }]) => holds(required, server) && !config[key])
    .map(([key]) => key);
  const message = `a ${driver.name} pool needs ${listWords(lacking)}`;
  return lacking.slice(0, 1).map((key) => keyError(key, message, "Add to config what is missing."));
}

export const hasLoopFile = ({ known, poolKeys }: StorageDriver, { source }: Config) =>
  known && "size" in poolKeys && isLoopBacked(source);

function requireLoopFileName(name: string): void {
  const excess = Buffer.byteLength(`${name}.img`) - NAME_MAX;
  if (excess <= 0) return;
  throw new TaskError(`the pool's name is too long for its loop file, by ${excess}`, {
    fix: "Choose another name.",
    at: ["name"],
  });
}

function checkWipe(config: Config, member?: string): KeyProblem[] {
  if (!isTrue(config["source.wipe"]) || !config.source) return [];
  const message = `source.wipe erases whatever is on ${config.source}${member ? ` of ${member}` : ""}`;
  return [keyWarning("source.wipe", message)];
}

function checkResize(name: string, before: Config, after: Config, state: State): KeyProblem[] {
  if (before.size === after.size) return [];
  const refuse = (reason: string, fix: string) => [
    keyError("size", `the size of pool ${name} cannot change to ${after.size}: ${reason}`, fix),
  ];
  if (!isLoopBacked(before.source)) return refuse("it is not in a loop file", "Grow the device and remove size.");
  if ((parseSize(after.size ?? "") ?? 0n) < (parseSize(before.size ?? "") ?? 0n)) {
    return refuse(`it is ${before.size}, and a pool cannot shrink`, "Keep it, or move the volumes to a smaller pool.");
  }
  if (state.supports("storage_pool_loop_resize")) return [];
  const reason = `${describeServer(state.server)} would store it and resize nothing`;
  return refuse(reason, "Growing a pool needs LXD 5.13 or Incus.");
}

/** The server takes any `volume.*` keys, also those with which it refuses every new volume that gains them. */
export function checkDefaults(pool: Pool): KeyProblem[] {
  const config = inheritedConfig(pool, "filesystem");
  const shortfall = shortfallOf(pool, { name: "", project: "", content_type: "filesystem", config });
  const isAtOdds = isTrue(config["security.shifted"]) && isTrue(config["security.unmapped"]);
  const atOdds = "volume.security.shifted and volume.security.unmapped exclude each other in a new volume";
  return [
    ...(shortfall ? [keyWarning("volume.size", `a new volume needs a size of its own: ${shortfall}`)] : []),
    ...(isAtOdds ? [keyWarning("volume.security.unmapped", atOdds, "Unset one.")] : []),
  ];
}

/** `before` is absent for a pool that is yet to be created, or to be finished. */
export function checkLimits(driver: StorageDriver, before: Pool | undefined, after: Pool, state: State): KeyProblem[] {
  const earlier = before && configsByMember(before);
  const problems = [...configsByMember(after)].flatMap(([member, config]) => {
    const stored = earlier?.get(member);
    const clashes = newProblems((stored && driver.checkPool?.(stored)) ?? [], driver.checkPool?.(config) ?? []);
    if (before) return [...(stored && driver.known ? checkResize(after.name, stored, config, state) : []), ...clashes];
    if (hasLoopFile(driver, config)) requireLoopFileName(after.name);
    return [
      ...checkRequiredKeys(driver, config, state.server),
      ...clashes,
      ...(driver.checkNewPool?.({ ...after, config }, state.server) ?? []),
      ...checkWipe(config, member),
    ];
  });
  return problems.filter(({ message }, i) => problems.findIndex((other) => other.message === message) === i);
}
