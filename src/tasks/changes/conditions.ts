/** Waiting for what no write brings about at once. */
import type { Api } from "../../daemon/api.js";
import type { Condition } from "../../resources/module.js";
import { TaskError } from "../../support/errors.js";
import type { JsonObject } from "../../support/json.js";
import type { Waiter } from "../waiting.js";

const PAUSE_SECONDS = { first: 0.05, longest: 1 };

export async function waitFor(condition: Condition, api: Api, waiter: Waiter): Promise<JsonObject> {
  const deadline = Date.now() + condition.seconds * 1000;
  for (let pause = PAUSE_SECONDS.first; ; pause = Math.min(pause * 1.3, PAUSE_SECONDS.longest)) {
    const found = await waiter.for(condition.look(api));
    if (found) return found;
    if (Date.now() >= deadline) throw condition.timedOut();
    await waiter.sleep(pause);
  }
}

/** For a plan, in which an earlier task may yet bring about what is amiss. */
export async function lookOnce(condition: Condition, api: Api, waiter: Waiter): Promise<JsonObject | undefined> {
  try {
    return await waiter.for(condition.look(api));
  } catch (error) {
    if (error instanceof TaskError) return undefined;
    throw error;
  }
}
