/** What the user's SSH set-up asks for one host, and whether node-ssh can do it. */
import { existsSync } from "node:fs";
import { UnreachableError } from "../../support/errors.js";
import type { ConnectionSettings } from "../settings.js";
import { readArguments, sshArguments } from "./arguments.js";
import { configFor, currentName, type Directive } from "./config-file.js";
import { OFF, SshOptions, type SshTarget } from "./options.js";

const words = (text: string) => new Set(text.trim().split(/\s+/));

/** Keywords that the built-in client follows. */
const FOLLOWED = words(`
  hostname port user identityfile identitiesonly identityagent preferredauthentications pubkeyauthentication
  passwordauthentication userknownhostsfile globalknownhostsfile stricthostkeychecking hashknownhosts hostkeyalias
  addressfamily kexalgorithms ciphers macs hostkeyalgorithms sendenv setenv connecttimeout pubkeyacceptedalgorithms
  requiredrsasize`);

/**
 * Keywords that change nothing here: they are about terminals, sharing and tuning, or about ways to log in that the
 * system's ssh gets to try when the built-in client is turned away.
 */
const IDLE = words(`
  controlmaster controlpath controlpersist compression loglevel batchmode serveraliveinterval
  serveralivecountmax tcpkeepalive ipqos requesttty escapechar visualhostkey updatehostkeys addkeystoagent usekeychain
  ignoreunknown forwardx11 forwardx11trusted xauthlocation gssapiauthentication gssapidelegatecredentials
  kbdinteractiveauthentication challengeresponseauthentication numberofpasswordprompts securitykeyprovider`);

/** Keywords that need the system's ssh unless they are off. */
const SYSTEM_ONLY = words(`
  proxyjump proxycommand certificatefile pkcs11provider knownhostscommand revokedhostkeys verifyhostkeydns checkhostip
  bindaddress bindinterface hostbasedauthentication gssapikeyexchange nohostauthenticationforlocalhost forwardagent`);

const TAKES_SEVERAL = words("userknownhostsfile globalknownhostsfile sendenv setenv");
const TAKES_A_NUMBER = words("port connecttimeout requiredrsasize");
const ON = /^(yes|true)$/i;

/** Whether the line is sure to mean here what it means to ssh. */
function isPlain({ keyword, values }: Directive): boolean {
  const [value = ""] = values;
  if (IDLE.has(keyword)) return true;
  if (SYSTEM_ONLY.has(keyword)) return OFF.test(value);
  if (!FOLLOWED.has(keyword) || (values.length > 1 && !TAKES_SEVERAL.has(keyword))) return false;
  if (values.some((text) => /[%$'"\\]|^~[^/]/.test(text))) return false;
  if (TAKES_A_NUMBER.has(keyword)) return /^[1-9]\d*$/.test(value) && Number(value) < 65_536;
  if (keyword === "stricthostkeychecking") return OFF.test(value) || ON.test(value) || /^(ask|accept-new)$/.test(value);
  return keyword !== "sendenv" || !values.some((text) => text.startsWith("-"));
}

/** `ssh -G` prints a keyword and its value a line, with no quotes. */
function parseDump(dump: string): Directive[] {
  const lines = [...dump.matchAll(/^(\w+) (.*)$/gm)].map(([, keyword = "", rest = ""]) => ({
    keyword: currentName(keyword),
    values: keyword.endsWith("knownhostsfile") ? rest.split(" ") : [rest],
  }));
  const setenv = lines.flatMap(({ keyword, values }) => (keyword === "setenv" ? values : []));
  return [{ keyword: "setenv", values: setenv }, ...lines];
}

function onlySystemSshCan(options: SshOptions): boolean {
  const files = [...options.identities, ...options.userKnownHosts, ...options.globalKnownHosts];
  return (
    [...SYSTEM_ONLY].some((keyword) => options.isOn(keyword)) ||
    // node-ssh never renews its session keys. With no limit, `ssh -G` prints "0 0".
    /[1-9]/.test(options.get("rekeylimit") ?? "") ||
    options.identities.some((file) => existsSync(`${file}-cert.pub`)) ||
    // Tokens that `ssh -G` leaves as they are, and pieces of a path that it printed with a space.
    files.some((file) => /[%$]|^~/.test(file)) ||
    options.userKnownHosts.slice(1).some((file) => !file.startsWith("/"))
  );
}

export async function resolveTarget(settings: ConnectionSettings): Promise<SshTarget> {
  const { host, sshExecutable } = settings;
  // ssh would take it for an option, or hand it to the shell of a ProxyCommand.
  if (/^-|[\s\p{Cc}'`"$\\;&<>|(){}]/u.test(host)) {
    throw new UnreachableError(`${JSON.stringify(host)} is not a host name or an address`, {
      fix: "Set ansible_host to the host's address.",
    });
  }
  const args = sshArguments(settings);
  const given = sshExecutable ? undefined : readArguments(args);
  const config = given && configFor(host, given.configFile);
  const directives = config && [...given.directives, ...config.directives];
  const plain = /^[\w.:-]+$/.test(host) && directives?.every(isPlain) ? directives : undefined;
  const options = new SshOptions(
    host,
    plain ?? parseDump(await (await import("./system.js")).dumpOptions(settings, args)),
  );
  const understood = given?.directives.every(({ keyword }) =>
    [FOLLOWED, IDLE, SYSTEM_ONLY].some((set) => set.has(keyword)),
  );
  const loginSeconds = Number(options.get("connecttimeout")) || settings.timeout;
  const needsSystemSsh = !understood || onlySystemSshCan(options);
  return { settings, args, options, loginSeconds, needsSystemSsh, warnings: (plain && config?.warnings) ?? [] };
}
