import type { Config } from "../kinds/index.js";
import type { Context } from "../resources/module.js";
import { describeOwner, type Owner } from "../state/queries.js";
import type { State } from "../state/state.js";
import { TaskError } from "../support/errors.js";

/** A device that an instance or a profile gains, or has with other options than before. */
export interface DeviceChange {
  owner: Owner;
  name: string;
  device: Config;
  /** The device of that name before, if there was one. */
  former?: Config;
  /** The state with the device in place. */
  state: State;
  earlier: State;
  warn: Context["warn"];
  learn: Context["learn"];
}

/** `fault` completes "device eth0 of instance c1 …". */
export function refusal(
  { owner, name }: Pick<DeviceChange, "owner" | "name">,
  option: string | undefined,
  fault: string,
  fix: string,
): TaskError {
  const at = ["devices", name, ...(option ? [option] : [])];
  return new TaskError(`device ${name} of ${describeOwner(owner)} ${fault}`, { fix, at });
}
