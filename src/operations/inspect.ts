/** Questions to hosts outside a playbook's tasks: `facts`, `export` and the `acl` commands. */
import type { LiveHost } from "../daemon/host.js";
import type { Provenance } from "../masking/provenance.js";
import { TaskMask } from "../masking/tasks.js";
import { openVaults, secretVariables } from "../masking/vaults.js";
import type { Run } from "../tasks/run.js";
import type { State } from "../state/state.js";
import { mapAtMost } from "../support/concurrency.js";
import { InputError, TaskError, UnreachableError, UserError } from "../support/errors.js";
import type { Secrets } from "../support/secrets.js";
import type { Options } from "../tasks/options.js";
import type { Pass } from "../tasks/pass.js";
import { planPass } from "../tasks/passes.js";
import { endpointOf } from "../tasks/servers/endpoint.js";
import type { Server } from "../tasks/servers/server.js";
import { Scopes } from "../tasks/variables.js";
import { Waiter } from "../tasks/waiting.js";
import { Fleet } from "./fleet.js";
import { withRun } from "./playbook.js";
import { shownResult } from "./result.js";
import { setUp } from "./set-up.js";

export interface InspectedHost {
  name: string;
  /** As planned if there is a playbook, else as it is. */
  state: State;
  /** Absent for an offline host. */
  live?: LiveHost;
  provenance: Provenance;
  /** The variable that holds each secret of the host. */
  variables: Map<string, string>;
  /** Runs a pure function of the state, reading whatever it needs. */
  answer: <T>(question: () => T) => Promise<T>;
}

export interface Inspection<T> {
  /** Both in the inventory's order. */
  answers: Map<string, T>;
  failures: Map<string, UserError>;
  /** About the inventory and the connections. */
  warnings: string[];
  secrets: Secrets;
}

async function askEach<T>(
  hosts: string[],
  { setup, connections }: Pick<Run, "setup" | "connections">,
  stateOf: (server: Server, host: string) => State,
  ask: (host: InspectedHost) => Promise<T>,
): Promise<Inspection<T>> {
  const scopes = new Scopes(setup, undefined, () => ({ learnt: [], magic: [] }));
  const waiter = new Waiter(setup.options.signal);
  const { provenance } = setup;
  openVaults(setup);
  const known = hosts.map((name) => ({ name, variables: secretVariables(() => scopes.ofHost(name), setup.secrets) }));
  const results = await mapAtMost(setup.options.forks, known, async ({ name, variables }) => {
    try {
      const server = (await waiter.for(connections.reach(endpointOf(name, scopes.ofHost(name), {}, setup))))();
      const answer: InspectedHost["answer"] = (question) => waiter.resolve(() => server.ask(question));
      const host = { name, state: stateOf(server, name), live: server.live, provenance, variables, answer };
      return { name, answer: await waiter.for(ask(host)) };
    } catch (error) {
      if (error instanceof UserError) return { name, error };
      throw error;
    }
  });
  const { secrets } = setup;
  const warnings = secrets.mask([...setup.warnings]);
  const inspection: Inspection<T> = { answers: new Map(), failures: new Map(), warnings, secrets };
  for (const { name, answer, error } of results) {
    if (error) inspection.failures.set(name, Object.assign(error, new TaskMask(provenance).problem(error)));
    else inspection.answers.set(name, answer);
  }
  return inspection;
}

/** A plan that stops short would give a wrong answer. A failing `acl_test` is what one comes to ask about, though. */
async function refusals(pass: Pass): Promise<Map<string, UserError>> {
  const errors = new Map<string, UserError>();
  for (const [name, { tasks }] of Object.entries((await shownResult(pass)).hosts)) {
    const failed = tasks.find(({ error, handled, module }) => error && !handled && module !== "acl_test");
    if (!failed?.error) continue;
    const { message, location } = failed.error;
    if (failed.status === "unreachable") errors.set(name, new UnreachableError(message));
    else errors.set(name, new TaskError(`the plan fails at ${location}: ${message}`));
  }
  return errors;
}

/** Calls `ask` for each host: those of the inventory or, with a playbook, those of its plays. */
export async function inspect<T>(
  options: Options & { playbook?: string },
  ask: (host: InspectedHost) => Promise<T>,
): Promise<Inspection<T>> {
  if (options.playbook !== undefined) {
    return withRun(options.playbook, options, { isDryRun: true }, async (run) => {
      const pass = await planPass(run);
      const refused = await refusals(pass);
      const stateOf = (server: Server, host: string) => {
        const error = refused.get(host);
        if (error) throw error;
        return pass.serverRunOf(server).state;
      };
      return askEach(run.hosts, run, stateOf, ask);
    });
  }
  const setup = await setUp(options);
  const hosts = [...(setup.limit ?? setup.inventory.hosts)];
  if (!hosts.length)
    throw new InputError({ message: "the inventory has no hosts", fix: "Name one with -i, or in ansible.cfg." });
  const fleet = new Fleet(setup);
  try {
    return await askEach(hosts, { setup, connections: fleet }, (server) => server.observed, ask);
  } finally {
    fleet.close();
  }
}
