import type { Inventory } from "../inventory/index.js";
import type { Provenance } from "../masking/provenance.js";
import type { Mapping, Playbook } from "../playbook/index.js";
import type { Secrets } from "../support/secrets.js";
import type { Options } from "./options.js";

/** All that a run reads before it contacts a host. */
export interface Setup {
  /** With ansible.cfg filling in what the flags leave open. */
  options: Options & { inventory: string[]; forks: number };
  secrets: Secrets;
  provenance: Provenance;
  inventory: Inventory;
  extraVariables: Mapping;
  /** The hosts that `-l` leaves; undefined without it. */
  limit?: Set<string>;
  warnings: Set<string>;
  loadPlaybook(file: string): Playbook;
}
