import { existsSync, readFileSync } from "node:fs";
import type { AnyAuthMethod } from "ssh2";
import { memoise } from "../../support/memo.js";
import type { SshTarget } from "./options.js";

/** ssh2 passes over a key that is encrypted, on a token or in a rare format: those are for the system's ssh. */
const readKey = memoise((file: string): Buffer | undefined => {
  try {
    return readFileSync(file);
  } catch {
    return undefined;
  }
});

/** The ways to log in that need no question to the user, likeliest first: each failure costs a round trip. */
export function credentialsFor({ options, settings: { password } }: SshTarget): AnyAuthMethod[] {
  const { user: username, agent } = options;
  const preferred = options.get("preferredauthentications")?.split(",");
  const allows = (method: string, keyword: string) =>
    options.isOn(keyword, true) && preferred?.includes(method) !== false;
  const methods: AnyAuthMethod[] = [];
  if (allows("publickey", "pubkeyauthentication")) {
    for (const key of options.identities.map(readKey)) if (key) methods.push({ type: "publickey", username, key });
    if (agent && existsSync(agent) && !options.isOn("identitiesonly")) {
      methods.splice(options.namedIdentities.length > 0 ? methods.length : 0, 0, { type: "agent", username, agent });
    }
  }
  if (password && allows("password", "passwordauthentication")) methods.push({ type: "password", username, password });
  return methods;
}
