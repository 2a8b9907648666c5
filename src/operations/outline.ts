import { asArray, tasksOf, typedText } from "../playbook/index.js";
import { InputError } from "../support/errors.js";
import { isSelected } from "../tasks/keywords.js";
import type { Options } from "../tasks/options.js";
import { hostsOf } from "../tasks/play/batches.js";
import { nameOf } from "../tasks/task/name.js";
import type { Source } from "../template/index.js";
import { setUp } from "./set-up.js";

export interface PlayOutline {
  name: string;
  hosts: string[];
  tasks: { name: string; module: string; tags: string[] }[];
  tags: string[];
}

const sorted = (tags: string[]) => [...new Set(tags)].sort();

/** What a run would cover, without contacting a host. As in Ansible, includes are not opened. */
export async function outline(file: string, options: Options = {}): Promise<PlayOutline[]> {
  const setup = await setUp(options, file);
  const playbook = setup.loadPlaybook(file);
  if (playbook.problems.length) throw new InputError(playbook.problems);
  return playbook.plays.map((play) => {
    const all = tasksOf(play);
    const tasks = all.filter((task) => isSelected(task, options));
    return {
      name: typedText(play.name) ?? asArray<Source>(play.hosts).map(typedText).join(","),
      hosts: hostsOf(play, setup),
      tasks: tasks.map((task) => ({ name: nameOf(task), module: task.signature.name, tags: sorted(task.tags) })),
      tags: sorted(((options.tags ?? options.skipTags) ? tasks : all).flatMap(({ tags }) => tags)),
    };
  });
}
