/** The command line of ssh: built from a host's settings, and read as ssh would read it. */
import { UnreachableError } from "../../support/errors.js";
import { shellWords } from "../../support/shell-words.js";
import type { ConnectionSettings } from "../settings.js";
import { type Directive, parseDirective } from "./config-file.js";

export function splitWords(text: string): string[] {
  const fix = "Correct ansible_ssh_args, ansible_ssh_common_args or ansible_ssh_extra_args.";
  const refuse = () => new UnreachableError(`a quote is not closed in the SSH arguments: ${text}`, { fix });
  return shellWords(text, refuse).map((word) => word.text);
}

/** In Ansible's order, which matters because ssh keeps the first value that it is given. */
export function sshArguments(settings: ConnectionSettings): string[] {
  const { sshConfigFile, hostKeyChecking, port, privateKeyFile, user } = settings;
  return [
    ...(sshConfigFile ? ["-F", sshConfigFile] : []),
    ...splitWords(settings.sshArgs ?? ""),
    ...(hostKeyChecking === false ? ["-o", "StrictHostKeyChecking=no"] : []),
    ...(port ? ["-p", String(port)] : []),
    ...(privateKeyFile ? ["-i", privateKeyFile] : []),
    ...(user ? ["-l", user] : []),
    ...splitWords(settings.sshCommonArgs ?? ""),
    ...splitWords(settings.sshExtraArgs ?? ""),
  ];
}

const FLAG_KEYWORDS = new Map([
  ["-i", "identityfile"],
  ["-l", "user"],
  ["-p", "port"],
]);
/** Compression, terminals, verbosity, and turning off what is off. */
const IDLE_FLAGS = /^-[CTtqvax]+$/;

/** What the arguments say, or undefined if one of them is for ssh alone to understand. */
export function readArguments(args: string[]): { directives: Directive[]; configFile?: string } | undefined {
  const directives: Directive[] = [];
  let configFile: string | undefined;
  const rest = [...args];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    if (IDLE_FLAGS.test(word)) continue;
    const [flag, value] = [word.slice(0, 2), word.slice(2) || rest.shift()];
    if (!value) return undefined;
    const keyword = FLAG_KEYWORDS.get(flag);
    const directive = flag === "-o" ? parseDirective(value) : keyword && { keyword, values: [value] };
    if (directive) directives.push(directive);
    else if (flag === "-F") configFile = value;
    else return undefined;
  }
  return { directives, configFile };
}
