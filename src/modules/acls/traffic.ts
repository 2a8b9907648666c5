/** What a run's changes do to the traffic of each network and NIC. */
import type { Change } from "../../host/change.js";
import type { State } from "../../host/state.js";
import type { TrafficResult } from "../../support/results.js";

/** `state` already holds the changes. Waits for the engine of src/traffic. */
export function trafficOf(_state: State, _changes: readonly Change[]): TrafficResult[] {
  return [];
}
