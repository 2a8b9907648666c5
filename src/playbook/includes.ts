/** The tasks that bring in other tasks. An import is resolved on loading; an include when a host reaches it. */
import { anything, flag, type Infer, object, text } from "../support/schema.js";
import type { Signature } from "../support/signature.js";

const file = text("A file of tasks, relative to this file, its role or the playbook.");
const apply = anything<unknown>("Keywords for the included tasks, such as `tags` or `become`.");

const role = {
  name: text("The role: a folder in `roles/` or `roles_path`, or a path."),
  tasks_from: text("The file in its `tasks/`.", { default: "main" }),
  vars_from: text("The file in its `vars/`.", { default: "main" }),
  defaults_from: text("The file in its `defaults/`.", { default: "main" }),
  handlers_from: text("The file in its `handlers/`.", { default: "main" }),
};

const includedRole = object("", { ...role, apply, public: flag("Let later tasks see the role's variables.") }, [
  "name",
]);

export type RoleArguments = Infer<typeof includedRole>;

export const IMPORTS: Signature[] = [
  {
    name: "import_tasks",
    summary: "Puts a file's tasks here. Its keywords, such as `when` and `tags`, go to each of them.",
    example: "- import_tasks: volumes.yml",
    schema: object("", { file }, ["file"]),
  },
  {
    name: "import_role",
    summary: "Puts a role's tasks here. Its keywords go to each of them.",
    example: "- import_role: { name: storage }",
    schema: object("", role, ["name"]),
  },
];

export const INCLUDE_TASKS: Signature<{ file: string }> = {
  name: "include_tasks",
  summary: "Runs a file's tasks. Unlike an import it can loop, and take its name from a host's variables.",
  example: "- include_tasks: volumes.yml\n  loop: [shop, blog]",
  schema: object("", { file, apply }, ["file"]),
};

export const INCLUDE_ROLE: Signature<RoleArguments> = {
  name: "include_role",
  summary: "Runs a role. Unlike an import it can loop, and take its name from a host's variables.",
  example: "- include_role: { name: storage }",
  schema: includedRole,
};
