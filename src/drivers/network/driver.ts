import type { ConfigKeys } from "../keys.js";

export interface NetworkDriver {
  name: string;
  /** False for one that passes through: its keys are the server's business. */
  known: boolean;
  /** Whether a cluster wants it defined on each member before it is created. */
  perMember: boolean;
  /** Whether it can live in a project that has networks of its own. */
  inProjects: boolean;
  keys: ConfigKeys;
}
