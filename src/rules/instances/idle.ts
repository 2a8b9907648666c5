/** Keys of an instance or a profile, and options of their devices, that another setting makes idle. */
import { hasLoneIdMapBase } from "../../drivers/instance/availability.js";
import type { Config, Instance } from "../../kinds/index.js";
import { entryOf, isOfKind } from "../../state/change.js";
import { describeOwner, expand, type Owner, profilesOf } from "../../state/queries.js";
import { usersOf } from "../../state/references.js";
import type { State } from "../../state/state.js";
import { isFalse, isTrue } from "../../support/booleans.js";
import type { Path } from "../../support/json.js";
import { defineRule, type Violation } from "../rule.js";
import { instancesTouchedBy } from "./touched.js";

/** The values of the other setting with which one is idle, and how that is said. */
const WHEN = {
  notTrue: { holds: (value?: string) => !isTrue(value), words: (other: string) => `without ${other}: true` },
  unset: { holds: (value?: string) => !value, words: (other: string) => `without ${other}` },
  set: { holds: (value?: string) => Boolean(value), words: (other: string) => `beside ${other}` },
  true: { holds: isTrue, words: (other: string) => `with ${other}: true` },
  false: { holds: isFalse, words: (other: string) => `with ${other}: false` },
};

type Row = [idle: RegExp, other: string, when: keyof typeof WHEN];

const KEYS: Row[] = [
  [/^(security\.idmap\.|raw\.idmap$)/, "security.privileged", "true"],
  [/^security\.syscalls\.intercept\.mount\./, "security.syscalls.intercept.mount", "notTrue"],
  [/^security\.syscalls\.intercept\.bpf\./, "security.syscalls.intercept.bpf", "notTrue"],
  [/^security\.delegate_bpf\./, "security.delegate_bpf", "notTrue"],
  [/^security\.sev\./, "security.sev", "notTrue"],
  [/^security\.devlxd\./, "security.devlxd", "false"],
  [/^security\.guestapi\./, "security.guestapi", "false"],
  [/^nvidia\.(?!runtime$)/, "nvidia.runtime", "notTrue"],
  [/^boot\.autostart\./, "boot.autostart", "false"],
  [/^limits\.memory\.enforce$/, "limits.memory", "unset"],
  [/^limits\.memory\.swap\.priority$/, "limits.memory.swap", "false"],
  [/^linux\.kernel_modules\.load$/, "linux.kernel_modules", "unset"],
  [/^migration\.incremental\.memory\./, "migration.incremental.memory", "false"],
  [/^user\.user-data$/, "cloud-init.user-data", "set"],
  [/^user\.vendor-data$/, "cloud-init.vendor-data", "set"],
  [/^user\.network-config$/, "cloud-init.network-config", "set"],
];

const keyRows = ({ server }: State): Row[] => [
  ...KEYS,
  ...(hasLoneIdMapBase(server) ? [] : [[/^security\.idmap\.base$/, "security.idmap.isolated", "notTrue"] as Row]),
];

const OPTIONS = new Map<string | undefined, Row[]>([
  ["disk", [[/^limits\.(read|write)$/, "limits.max", "set"]]],
  ["proxy", [[/^security\.[ug]id$/, "nat", "true"]]],
]);

const VM_DISK_OPTIONS = ["boot.priority", "size.state"];

interface Idle extends Violation {
  owner: Owner;
  /** In words. */
  finding: string;
}

/** A key that is set to false asks for nothing. */
function idleAmong(own: Config, all: Config, rows: Row[]) {
  return Object.keys(own).flatMap((key) => {
    const row = rows.find(([idle, other, when]) => idle.test(key) && WHEN[when].holds(all[other]));
    return row && !isFalse(own[key]) ? { key, other: row[1], words: WHEN[row[2]].words(row[1]) } : [];
  });
}

function idleKeys(state: State, owner: Owner): Idle[] {
  const { config } = owner.object;
  const layers: Owner[] =
    owner.kind === "instance" ? profilesOf(state, owner.object).map((object) => ({ kind: "profile", object })) : [];
  const all = owner.kind === "instance" ? expand(state, owner.object).config : config;
  // An instance may give a profile's key what it lacks, also one that is yet to use the profile.
  const mayServe = (key: string, other: string) => {
    if (owner.kind !== "profile") return false;
    const users = usersOf(state, "profile", owner.object, ["instance"]).map(({ user }) => user.object as Instance);
    const isIdleIn = (user: Instance) =>
      idleAmong(config, expand(state, user).config, keyRows(state)).some((idle) => idle.key === key);
    return users.length ? !users.every(isIdleIn) : !config[other];
  };
  return idleAmong(config, all, keyRows(state))
    .filter(({ key, other }) => !mayServe(key, other))
    .map(({ key, other, words }) => {
      const giver = [...layers, owner].findLast(({ object }) => object.config[other]) ?? owner;
      const settings = [
        { ...owner, at: ["config", key] },
        { ...giver, at: ["config", other] },
      ];
      return { id: `${key} ${other}`, owner, finding: `${key} does nothing ${words}`, settings };
    });
}

function idleOptions(owner: Owner): Idle[] {
  const idle = (finding: string, ...places: Path[]) => ({
    id: finding,
    owner,
    finding,
    settings: places.map((at) => ({ ...owner, at })),
  });
  const isContainer = owner.kind === "instance" && owner.object.type === "container";
  return Object.entries(owner.object.devices).flatMap(([name, device]) => [
    ...idleAmong(device, device, OPTIONS.get(device.type) ?? []).map(({ key, other, words }) =>
      idle(`${key} of device ${name} does nothing ${words}`, ["devices", name, key], ["devices", name, other]),
    ),
    ...VM_DISK_OPTIONS.filter((option) => isContainer && device.type === "disk" && device[option]).map((option) =>
      idle(`${option} of device ${name} does nothing in a container`, ["devices", name, option]),
    ),
  ]);
}

const current = (state: State, { kind, object }: Owner) => {
  const found = state.get(kind, object);
  return found && ({ kind, object: found } as Owner);
};

export const idleInstanceSettings = defineRule<Owner, Idle>({
  reads: ["profile", "instance"],
  checkedAtEnd: true,

  scopesOf(edit, states) {
    const instances = instancesTouchedBy(edit, states).map((object): Owner => ({ kind: "instance", object }));
    const isProfile = isOfKind(edit, "profile") && edit.after && edit.after.name === (edit.before ?? edit.after).name;
    return isProfile ? [entryOf(edit) as Owner, ...instances] : instances;
  },

  violationsIn(state, scope) {
    const owner = current(state, scope);
    return owner ? [...idleKeys(state, owner), ...idleOptions(owner)] : [];
  },

  report: (idle) => `in ${describeOwner(idle[0].owner)}, ${idle.map(({ finding }) => finding).join("; ")}`,
});
