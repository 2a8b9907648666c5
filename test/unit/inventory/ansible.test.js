import { expect } from "vitest";
import { graphInventory, listInventory } from "../../../src/inventory/index.js";
import { ansible, testWithAnsible, vaultWith } from "../source/helpers.js";
import { PASSWORD, VALUE, VARIABLES } from "../source/vaults.js";
import { folderWith, loadFrom, script } from "./helpers.js";

const INI = String.raw`
loose ansible_host=192.0.2.1
web01
; a comment
[site:children]   # before its children exist
db
web
empty

[web]
web[01:05:2].example.com:2222 role=front
web01
web01:2200 late_port=ignored
rack[a:b]-[1:2]
[2001:db8::1]:2201
2001:db8::2
odd_:22

[db]
db[8:10] n=5 f=1.10 e=1e3 octal=0750 hex=0x1F t=True lower=false yes=yes none=None empty=
db8 quoted="5" twice="'5'" list="[1, 'a', {'k': None}]" ports=80,443 hash=a#b
db9 args='-o A=b -o "C=d e"' escaped=a\ b template="{{ n }}" path=C:\dir # comment

[db:vars]
quoted="5"
spaced = a b  c
commented = 5 # five
text = abc # stays
dict={"a": [True, -1.5]}
json={"a": true}
winner=db
ansible_group_priority=5

[web:vars]
winner=web
[both]
db8
web01
[both:vars]
winner=both
[zone:children]
both
[site:vars]
winner=site
[all:vars]
winner=all
[empty]
[twin]
twin a=1
other
`;

const YAML = `
all:
  hosts:
    top:
  vars: &shared
    mode: 0750
    flags: [yes, n, 1:30, 1e3, 2024-01-02, ~]
  children:
    eu:
      children:
        paris:
          hosts:
            p[1:2]:2222: { <<: *shared, mode: 1.10 }
            p1:
              raw: !unsafe "{{ x }}"
              deep: !unsafe [plain, 1]
              secret: !vault |
${VALUE.replace(/^(?=.)/gm, " ".repeat(16))}
        rome:
          hosts: r1
          vars: { twice: 1, twice: 2 }
          typo: { a: 1 }
    nobody:
outside:
  hosts: { p2: , o-1.example.com: {} }
  children: { rome: }
`;

/** Each place sets its own variable, and those of all the places before it. */
const PLACES = [
  "inv/group_vars/all.yml",
  "group_vars/all/a/b.yaml",
  "inv/group_vars/parent",
  "inv/group_vars/g.json",
  "group_vars/parent.yml",
  "inv/host_vars/h1/10.yml",
  "inv/host_vars/h1/9",
  "host_vars/h1.yml",
];
const layered = PLACES.map((place, i) => [
  place,
  JSON.stringify(Object.fromEntries(PLACES.slice(i).map((_, j) => [`v${i + j}`, place]))),
]);

const CASES = {
  "an INI file": [["hosts.ini"], { "hosts.ini": INI }],
  "a YAML file": [["hosts.yml"], { "hosts.yml": YAML }],
  "a folder, scripts, a list and variable files": [
    ["inv", "h1,x:2222,[::1]:23,", "ini.yml"],
    {
      ...Object.fromEntries(layered),
      "inv/10-first": "[g]\nh1 v2=line v7=line\nh2 v0=line\n[parent:children]\ng\n[g:vars]\nv0=section",
      "inv/2-second": "g:\n  hosts:\n    h3:\n",
      "inv/sub/meta.sh": script({
        s: { hosts: ["h2", "s1"], vars: { a: 1.5 }, children: ["g", "new"] },
        short: ["s2"],
        _meta: { hostvars: { s1: { b: "{{ c }}" }, absent: { c: 1 } } },
      }),
      "inv/old.sh": `#!/bin/sh\nif [ "$1" = --list ]; then echo '{"old": ["o1", "o2"]}'; else echo "{\\"asked\\": \\"$2\\"}"; fi`,
      "inv/skipped.ini": "no1",
      "inv/README.md": "no2",
      "inv/.hidden": "no3",
      "inv/group_vars/g.json~": "no: 4",
      "inv/group_vars/parent.yml": "shadowed: 5",
      "inv/group_vars/old/vault": VARIABLES,
      "inv/group_vars/ungrouped.yml": "loose: true",
      "inv/host_vars/h1/notes.txt": "no: 6",
      "inv/host_vars/h2.yml": "---\n",
      "ini.yml": "[late]\nh3 from=ini\n",
    },
  ],
};

for (const [name, [sources, files]] of Object.entries(CASES)) {
  testWithAnsible(`--list and --graph of ${name} equal Ansible's`, async () => {
    const dir = folderWith({ ...files, pw: PASSWORD });
    const inventory = await loadFrom(dir, sources, vaultWith(PASSWORD));
    const args = [...sources.flatMap((source) => ["-i", source]), "--playbook-dir", ".", "--vault-password-file", "pw"];
    // Ansible prints what it decrypts.
    const masked = (key, value) => (["token", "pin", "port", "url"].includes(key) ? "********" : value);
    expect(listInventory(inventory)).toEqual(
      JSON.parse(ansible("ansible-inventory", [...args, "--list"], dir), masked),
    );
    expect(graphInventory(inventory)).toBe(ansible("ansible-inventory", [...args, "--graph"], dir));
  });
}

testWithAnsible("patterns choose the hosts that Ansible does, in its order", async () => {
  const patterns = [
    "*",
    "db:web",
    "!db",
    "web:&both",
    "&both:site:!db8",
    "db, loose ,!db9",
    "web*",
    "db?",
    "rack[!a]*",
    "*.example.com",
    "~(db|web)\\d+$",
    "~(?i)DB1",
    "db[0]",
    "db[-1]",
    "web[1:3]",
    "web[4:]",
    "db[0:0]",
    "2001:db8::2",
    "twin",
    "empty",
    "missing",
    "localhost",
    "ungrouped",
    "loose db9",
  ];
  const plays = patterns.map((hosts, i) => ({
    hosts,
    gather_facts: false,
    tasks: [{ debug: { msg: `${i} {{ ansible_play_hosts_all | join(' ') }}` }, run_once: true }],
  }));
  // Ansible's order is random among the children of several parents.
  const hosts = INI.replace("[zone:children]\nboth", "");
  const dir = folderWith({ hosts, "play.yml": JSON.stringify(plays) });
  const inventory = await loadFrom(dir, ["hosts"]);
  // `--list-hosts` of a playbook loses the order, so each play prints its hosts; `debug` connects to none of them.
  const printed = ansible("ansible-playbook", ["-i", "hosts", "play.yml"], dir);
  const expected = patterns.map((_, i) => new RegExp(`"msg": "${i} (.*)"`).exec(printed)?.[1].split(" ") ?? []);
  const byPattern = (hosts) => Object.fromEntries(patterns.map((pattern, i) => [pattern, hosts[i]]));
  expect(byPattern(patterns.map((pattern) => inventory.match(pattern).hosts))).toEqual(byPattern(expected));
});
