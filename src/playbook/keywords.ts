/** The keywords of plays, blocks and tasks: the source of their checks and of the editor schema. */

export type KeywordType = "text" | "flag" | "number" | "conditions" | "words" | "mapping" | "list" | "tasks" | "any";

export interface Keyword {
  type: KeywordType;
  description: string;
  /** The values that are supported; they cannot be templates. */
  options?: string[];
}

export type Keywords = Record<string, Keyword>;

const keyword = (type: KeywordType, description: string, options?: string[]): Keyword => ({
  type,
  description,
  options,
});

const EVERYWHERE: Keywords = {
  name: keyword("text", "What the output calls it."),
  vars: keyword("mapping", "Variables, each evaluated when it is used."),
  tags: keyword("words", "Labels for `--tags` and `--skip-tags`."),
  any_errors_fatal: keyword("flag", "A failure on one host stops all hosts."),
  become: keyword("flag", "Run commands, and reach the daemon, through sudo."),
  become_method: keyword("text", "Only sudo is supported.", ["sudo", "ansible.builtin.sudo"]),
  become_user: keyword("text", "Whom to become; root by default."),
  check_mode: keyword("flag", "`true`: only ever plan it. `false`: run a command even in a plan."),
  connection: keyword("text", "`ssh`, `https`, `local` or `offline`, unless the inventory says."),
  diff: keyword("any", "The diff is always shown, so only `true` is accepted.", ["true"]),
  environment: keyword("any", "Environment variables for commands."),
  ignore_errors: keyword("flag", "Go on after a failure."),
  ignore_unreachable: keyword("flag", "Go on although the host cannot be reached."),
  module_defaults: keyword("mapping", "Default arguments, by module."),
  no_log: keyword("flag", "Keep arguments and results out of the output."),
  port: keyword("number", "The SSH port, unless the inventory says."),
  remote_user: keyword("text", "The SSH user, unless the inventory says."),
  run_once: keyword("flag", "Run on the first host only, and give all hosts the result."),
  throttle: keyword("number", "The most hosts that run a task at once."),
};

const IN_A_PLAY: Keywords = {
  ...EVERYWHERE,
  when: keyword("conditions", "Run only if every condition holds."),
  delegate_to: keyword("text", "Act on this host instead."),
  notify: keyword("words", "Handlers to run if something changed."),
};

export const PLAY_KEYWORDS: Keywords = {
  ...EVERYWHERE,
  hosts: keyword("words", "A pattern of inventory hosts."),
  gather_facts: keyword("flag", "Accepted, and adds no task: `lxplay_facts` is read when it is used."),
  vars_files: keyword("any", "Files of variables."),
  pre_tasks: keyword("tasks", "Tasks to run before the roles."),
  roles: keyword("list", "Roles to run before the tasks."),
  tasks: keyword("tasks", "The tasks, in order."),
  post_tasks: keyword("tasks", "Tasks to run last."),
  handlers: keyword("tasks", "Tasks that run when notified."),
  force_handlers: keyword("flag", "Run notified handlers even on a host that failed."),
  serial: keyword("any", "How many hosts run the play at a time: a number, a percentage or a list of them."),
  max_fail_percentage: keyword("number", "Stop once more than this share of a batch has failed."),
  order: keyword("text", "The order of hosts.", ["inventory", "reverse_inventory", "sorted", "reverse_sorted"]),
  strategy: keyword("text", "`free` lets each host go at its own pace.", ["linear", "free"]),
};

export const IMPORT_PLAYBOOK_KEYWORDS: Keywords = {
  import_playbook: keyword("text", "A playbook whose plays stand here."),
  ...Object.fromEntries(Object.entries(IN_A_PLAY).filter(([name]) => ["name", "vars", "tags", "when"].includes(name))),
};

export const ROLE_KEYWORDS: Keywords = { ...IN_A_PLAY, role: keyword("text", "The role's name or path.") };

export const BLOCK_KEYWORDS: Keywords = {
  ...IN_A_PLAY,
  block: keyword("tasks", "Tasks that share these keywords."),
  rescue: keyword("tasks", "Tasks to run if one in the block fails."),
  always: keyword("tasks", "Tasks to run whatever happens in the block."),
};

export const APPLY_KEYWORDS = IN_A_PLAY;

export const TASK_KEYWORDS: Keywords = {
  ...IN_A_PLAY,
  args: keyword("any", "More arguments for the module."),
  loop: keyword("any", "Run once for each item of a list."),
  loop_control: keyword("mapping", "`loop_var`, `index_var`, `label`, `extended` and `pause`."),
  register: keyword("text", "A variable to hold the result."),
  changed_when: keyword("conditions", "When the task counts as changed."),
  failed_when: keyword("conditions", "When the task counts as failed."),
  until: keyword("conditions", "Repeat the task until this holds."),
  retries: keyword("number", "How often `until` repeats; 3 by default."),
  delay: keyword("number", "Seconds between repeats; 5 by default."),
  listen: keyword("words", "For a handler: more names under which it is notified."),
};

export const LOOP_KEYWORDS: Keywords = {
  loop_var: keyword("text", "The variable that holds the item."),
  index_var: keyword("text", "A variable that counts from 0."),
  label: keyword("any", "What messages call the item."),
  extended: keyword("flag", "Define `ansible_loop`."),
  pause: keyword("number", "Seconds between items."),
};

/** Ansible's keywords that lxplay lacks, with the way round. */
export const UNSUPPORTED_KEYWORDS = new Map([
  ["action", "Write the module's name as the key."],
  ["include", "Use include_tasks or import_tasks."],
  ["local_action", "Write the module's name as the key, and add delegate_to: localhost."],
  ["async", "Start the command in the background yourself, and wait for it with until."],
  ["poll", "Start the command in the background yourself, and wait for it with until."],
  ["timeout", "Put timeout(1) in front of the command."],
  ["vars_prompt", "Pass the values with -e, or keep them in a vault."],
  ["delegate_facts", "Read the fact through hostvars."],
  ...["become_exe", "become_flags", "collections", "debugger", "fact_path", "gather_subset", "gather_timeout"].map(
    (name) => [name, "Remove it."] as const,
  ),
]);
