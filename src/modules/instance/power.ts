/** Whether an instance is to run, and the requests that start and stop it. */
import { type Api, ApiError } from "../../daemon/api.js";
import { asObject, asText } from "../../kinds/decode.js";
import type { Instance } from "../../kinds/index.js";
import { isRunning } from "../../kinds/instance.js";
import { below, idOf } from "../../kinds/paths.js";
import { describeInstance, expand } from "../../state/queries.js";
import type { State } from "../../state/state.js";
import { isTrue } from "../../support/booleans.js";
import { TaskError } from "../../support/errors.js";
import type { Args } from "./arguments.js";
import { endOfLog } from "./log.js";

export interface Shutdown {
  seconds: number;
  isForced: boolean;
}

export const shutdownOf = ({ timeout = 30, force = false }: Args): Shutdown => ({ seconds: timeout, isForced: force });

export function wantedStatus({ state = "started" }: Args, before: Instance | undefined): string {
  if (state === "present") return before?.status ?? "Stopped";
  if (state === "stopped") return "Stopped";
  return before && isRunning(before.status) ? before.status : "Running";
}

/** Refuses a change of power that would fail, or lose the instance. `state` is as the change leaves it. */
export function checkPower(before: Instance | undefined, after: Instance, restarts: boolean, state: State): void {
  const name = describeInstance(before ?? after);
  const wasRunning = before !== undefined && before.status !== "Stopped";
  // A restart that fails leaves it stopped too.
  if (wasRunning && before.ephemeral && (after.status === "Stopped" || restarts)) {
    const fix = "Set ephemeral: false in an earlier task, or delete it with state: absent.";
    throw new TaskError(`${name} is ephemeral, so stopping it would delete it`, { fix, at: ["state"] });
  }
  const starts = restarts || (!wasRunning && after.status === "Running");
  if (starts && isTrue(expand(state, after).config["security.protection.start"]))
    throw new TaskError(`${name} has security.protection.start, so it cannot start`, {
      fix: "Unset that key, or say state: stopped.",
      at: ["state"],
    });
}

/** Nothing for an instance that is not there. */
export async function readStatus(api: Api, instance: Instance): Promise<string | undefined> {
  const reply = await api.find(idOf("instance", instance));
  return reply && asText(asObject(reply.metadata).status);
}

function act(api: Api, instance: Instance, action: string, shutdown?: Shutdown): Promise<unknown> {
  const body = { action, timeout: shutdown?.seconds ?? -1, force: shutdown?.isForced ?? false };
  return api.write("PUT", below(idOf("instance", instance), "state"), body, { isSlow: true });
}

/** The failure to start, with the lines in which the cause usually stands. */
export async function startFailure(api: Api, instance: Instance, cause: string): Promise<TaskError> {
  if (instance.ephemeral) {
    const fix = "The server deletes an ephemeral instance that stops. Try it without ephemeral, to see its log.";
    return new TaskError(`${describeInstance(instance)} did not start: ${cause}`, { fix, at: ["state"] });
  }
  const lines = await endOfLog(api, instance);
  const log = lines.length ? ["The end of its log:", ...lines].join("\n  ") : "Its log is empty.";
  const fix = `It is left stopped, with its data: mend the cause, then run again. ${log}`;
  return new TaskError(`${describeInstance(instance)} did not start: ${cause}`, { fix, at: ["state"] });
}

async function launch(api: Api, instance: Instance, action: string, shutdown?: Shutdown): Promise<void> {
  let refusal: ApiError | undefined;
  try {
    await act(api, instance, action, shutdown);
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    refusal = error;
  }
  if (!isRunning(await readStatus(api, instance)))
    throw await startFailure(api, instance, refusal?.reason ?? "it stopped again at once");
  // Something else may have started it meanwhile, but a restart that is refused has not happened.
  if (refusal && shutdown) throw stopFailure(instance, refusal, shutdown);
}

function stopFailure(instance: Instance, error: ApiError, { seconds, isForced }: Shutdown): TaskError {
  if (isForced || !/deadline exceeded|Failed shutting down|timed? ?out/i.test(error.reason)) return error;
  const fix = "Give it longer with timeout, or cut its power with force: true.";
  return new TaskError(`${describeInstance(instance)} did not shut down within ${seconds} s, and still runs`, {
    fix,
    at: ["state"],
  });
}

export async function start(api: Api, instance: Instance, status: string | undefined): Promise<void> {
  if (!isRunning(status)) await launch(api, instance, status === "Frozen" ? "unfreeze" : "start");
}

export const restart = (api: Api, instance: Instance, shutdown: Shutdown) => launch(api, instance, "restart", shutdown);

/** It reads first, so it may be repeated. */
export async function stop(api: Api, instance: Instance, shutdown: Shutdown): Promise<void> {
  const isOff = (status: string | undefined) => status === undefined || status === "Stopped";
  const status = await readStatus(api, instance);
  if (isOff(status)) return;
  try {
    if (status === "Frozen" && !shutdown.isForced) await act(api, instance, "unfreeze");
    await act(api, instance, "stop", shutdown);
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    if (!isOff(await readStatus(api, instance))) throw stopFailure(instance, error, shutdown);
  }
}
