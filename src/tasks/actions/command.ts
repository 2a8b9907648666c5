import { describeValue, isVariableName, readFlag } from "../../playbook/index.js";
import { TaskError, UnreachableError } from "../../support/errors.js";
import type { Findings } from "../../support/findings.js";
import { isObject } from "../../support/json.js";
import type { ChangeResult } from "../../support/results.js";
import { flag, type Infer, list, object, text } from "../../support/schema.js";
import type { Known } from "../../support/signature.js";
import { shellQuote } from "../../support/words.js";
import { renderArguments } from "../../template/index.js";
import type { CommandResult } from "../../transport/index.js";
import type { Endpoint } from "../servers/endpoint.js";
import { type Outcome, outcome } from "../outcome.js";
import { type Call, defineAction } from "./action.js";
import { expandingWord, splitWords } from "./command-line.js";

const shared = {
  cmd: text("The command; it may also follow the module's name."),
  chdir: text("The folder to run it in."),
  creates: text("A path or glob: if it exists, the command does not run."),
  removes: text("A path or glob: unless it exists, the command does not run."),
  stdin: text("Its standard input."),
  stdin_add_newline: flag("End `stdin` with a newline.", { default: true }),
  strip_empty_ends: flag("Drop newlines from the end of its output.", { default: true }),
};
const commandSchema = object("", { ...shared, argv: list("The command as a list of words.", text("")) });
const shellSchema = object("", { ...shared, executable: text("The shell.", { default: "/bin/sh" }) });
type Arguments = Infer<typeof commandSchema> & Infer<typeof shellSchema>;

const DETAILS = [
  "A plan does not run it, so it cannot see what the command does or prints, and says so. `apply` plans again after it. " +
    "`creates` and `removes` are looked at in a plan too, and `check_mode: false` runs a command that only reads.",
  "`register` holds `rc`, `stdout`, `stderr`, `stdout_lines`, `stderr_lines` and `cmd`.",
];

interface Command {
  /** As the result shows it. */
  cmd: string | string[];
  /** As the diff shows it. */
  shown: string;
  /** As the host's shell runs it. */
  line: string;
}

/** Where a command runs. `prefix` sets its environment and its folder. */
type Place = { endpoint: Endpoint; prefix: string };

function validate({ cmd, argv }: Known<Arguments>, findings: Findings): void {
  if (cmd !== undefined && argv !== undefined) findings.keyError(["argv"], "give cmd or argv, not both", "Keep one.");
  if (!cmd?.trim() && !argv?.length && findings.isKnown([]))
    findings.error([], "there is no command", "Write one after the module's name.");
}

function environmentOf({ task, scope }: Call): string {
  const options = { wantsText: (path: readonly unknown[]) => path.length > 0, isPattern: () => false };
  const variables = task.environment.flatMap((source) => {
    const mapping = renderArguments(source, scope, options);
    if (isObject(mapping)) return Object.entries(mapping);
    throw new TaskError(`environment must be a mapping, not ${describeValue(mapping)}`, { fix: "Write NAME: value." });
  });
  const exports = variables.map(([name, value]) => {
    if (!isVariableName(name))
      throw new TaskError(`"${name}" cannot name an environment variable`, {
        fix: "Use letters, digits and underscores.",
      });
    return `export ${name}=${shellQuote(typeof value === "string" ? value : JSON.stringify(value))}; `;
  });
  return exports.join("");
}

function resultOf({ cmd }: Command, { code, stdout, stderr }: CommandResult, strip = true) {
  const [out = "", err = ""] = [stdout, stderr].map((output) =>
    strip ? output.replace(/(?<![\r\n])[\r\n]+$/, "") : output,
  );
  const lines = (output: string) => (output ? output.replace(/\r?\n$/, "").split(/\r?\n/) : []);
  return { cmd, rc: code, stdout: out, stderr: err, stdout_lines: lines(out), stderr_lines: lines(err) };
}

/** Why `creates` or `removes` keeps the command from running, if one does. */
async function reasonNotToRun({ creates, removes }: Arguments, run: (line: string) => Promise<CommandResult>) {
  const exists = async (pattern: string) => {
    const paths = expandingWord(pattern, { glob: true });
    return (await run(`for f in ${paths}; do [ -e "$f" ] || [ -L "$f" ] && exit 0; done; exit 1`)).code === 0;
  };
  if (creates && (await exists(creates))) return `skipped, since ${creates} exists`;
  if (removes && !(await exists(removes))) return `skipped, since ${removes} does not exist`;
  return undefined;
}

async function execute(command: Command, args: Arguments, call: Call, { endpoint, prefix }: Place): Promise<Outcome> {
  const { run, mode, task } = call;
  const { shown } = command;
  const after = { cmd: shown, ...(args.chdir && { chdir: args.chdir }) };
  const change: ChangeResult = { action: "run", kind: "command", id: shown, before: null, after };
  const hidden = "a plan cannot see what this command does: the tasks after it are planned as if it changed nothing";
  const predicted = outcome("changed", {
    changes: [change],
    warnings: [hidden],
    isOpaque: true,
    result: { cmd: command.cmd },
  });
  if (endpoint.kind === "offline") {
    if (mode !== "apply") return predicted;
    return outcome("skipped", { warnings: ["not run: the host is offline"], isOpaque: true });
  }
  const hostShell = await run.waiter.for(run.connections.shellOf(endpoint.settings));
  if (!hostShell) {
    const message = `${task.signature.name} needs a shell, but the connection to ${endpoint.host} reaches only its daemon`;
    throw new TaskError(message, { fix: "Reach the host over SSH, or use delegate_to to run this elsewhere." });
  }
  const { become } = endpoint;
  const reason = await run.waiter.for(reasonNotToRun(args, (line) => hostShell(prefix + line, { become })));
  if (reason) return outcome("ok", { result: resultOf(command, { code: 0, stdout: reason, stderr: "" }) });
  const onlyReads = task.changedWhen?.some((condition) => readFlag(condition) === false);
  if (!onlyReads) run.admitCommand(endpoint.host, change, mode);
  if (mode === "plan") return predicted;

  const stdin = args.stdin === undefined || args.stdin_add_newline === false ? args.stdin : `${args.stdin}\n`;
  const ran = await hostShell(prefix + command.line, { become, stdin }).catch((error: unknown) => {
    throw error instanceof UnreachableError ? error.duringWrite() : error;
  });
  if (mode === "apply") run.commandRan();
  const result = resultOf(command, ran, args.strip_empty_ends);
  if (ran.code === 0) return outcome("changed", { result, changes: [change] });
  const said = (result.stderr || result.stdout).split("\n").slice(-20).join("\n");
  const error = { message: `the command exited with ${ran.code}${said && `: ${said}`}` };
  return outcome("failed", { result: { ...result, msg: "non-zero return code" }, changes: [change], error });
}

function start(command: Command, args: Arguments, call: Call): Promise<Outcome> {
  const chdir = args.chdir ? `cd -- ${expandingWord(args.chdir)} || exit; ` : "";
  return execute(command, args, call, { endpoint: call.endpoint(), prefix: environmentOf(call) + chdir });
}

export const command = defineAction({
  name: "command",
  summary: "Runs a program on the host, without a shell.",
  details: DETAILS,
  example: "- command: mkfs.ext4 /dev/vdb\n  args: { creates: /srv/formatted }",
  schema: commandSchema,
  validate,
  run(args, call) {
    const words = args.argv ?? splitWords(args.cmd ?? "");
    const shown = args.cmd?.trim() ?? words.map(shellQuote).join(" ");
    // Split into words, a secret could no longer be masked.
    const cmd = args.argv ?? (call.run.setup.secrets.maskText(shown) === shown ? words : shown);
    return start({ cmd, shown, line: `exec ${words.map((word) => expandingWord(word)).join(" ")}` }, args, call);
  },
});

export const shell = defineAction({
  name: "shell",
  summary: "Runs a shell command line on the host.",
  details: DETAILS,
  example: "- shell: lsblk -no NAME | wc -l\n  register: disks\n  changed_when: false\n  check_mode: false",
  schema: shellSchema,
  validate,
  run(args, call) {
    const { cmd = "", executable = "/bin/sh" } = args;
    return start({ cmd, shown: cmd, line: `exec ${shellQuote(executable)} -c ${shellQuote(cmd)}` }, args, call);
  },
});
