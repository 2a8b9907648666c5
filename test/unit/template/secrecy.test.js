import { expect, test } from "vitest";
import { parseYaml } from "../../../src/source/index.js";
import { Secrets } from "../../../src/support/secrets.js";
import { TaskSecrets } from "../../../src/masking/task-secrets.js";
import { evaluate, LazyMap, Scope, Template, toShownJson } from "../../../src/template/index.js";
import { vaultWith } from "../source/helpers.js";

const MASK = "********";
const DECRYPTED = `{ s: web, pair: "me:pw", n: 22, on: true, db: { user: ann, ports: [5432] }, own: "x{{ name }}", alias: "{{ name }}" }`;
const PLAIN = `{ name: web, via: "{{ s | upper }}", mixed: { name: web, env: "{{ s }}" }, line: "a {{ s }}" }`;

/** What may be shown of a template's value, where `s` is a secret and `name` is the same word in clear. */
function shown(text) {
  const secrets = new Secrets();
  const vault = vaultWith(undefined, secrets);
  const decrypted = [...parseYaml(DECRYPTED.replace("on:", "flag:"), "vault", { vault })];
  const layers = [
    new Map(decrypted.map(([name, value]) => [name, vault.secretVariable(value, name)])),
    parseYaml(PLAIN, "plain", { vault }),
  ];
  const tracker = new TaskSecrets(secrets, new Set());
  const other = new Scope(layers, { tracker });
  const hostvars = new LazyMap(
    () => ["h"],
    () => other.asMap(),
  );
  const scope = new Scope([...layers, new Map([["hostvars", hostvars]])], { tracker });
  return toShownJson(evaluate([new Template(text)], scope))[0];
}

test.each([
  "{{ s }}",
  "{{ s | b64encode }}",
  "{{ s | hash('sha1') }}",
  "{{ db | to_json | b64encode }}",
  "{{ s[1:] }}",
  "{{ s[0] }}",
  "{{ s | replace('e', 'a') }}",
  "{{ s.title() }}",
  "{{ ('x' ~ s) | upper }}",
  "{{ pair.split(':')[1] }}",
  "{{ pair | regex_search('p.') }}",
  "{{ s | list | reverse | join }}",
  "{{ s | map('upper') | first }}",
  "{{ [s] | map('upper') | first }}",
  "{{ n + 1 }}",
  "{{ -n }}",
  "{{ '%05d' % n }}",
  "{{ range(n, 30) | last }}",
  "{{ db.ports[-1] | string }}",
  "{{ db | dict2items | map(attribute='value') | first }}",
  "{{ via | lower | capitalize }}",
  "{{ line | b64encode }}",
  "{{ mixed.env }}",
  "{{ missing | default(s) }}",
  "{{ lookup('vars', 's') | upper }}",
  "{{ vars.db.user | upper }}",
  "{{ hostvars.h.via }}",
  "{{ hostvars.h | to_json | b64encode }}",
  "{{ ['h'] | map('extract', hostvars, 's') | first | upper }}",
  "{{ own }}",
  "{% set x %}{{ s }}!{% endset %}{{ x | upper }}",
  "{% filter upper %}{{ s }}{% endfilter %}",
  "{% set l = [] %}{% set _ = l.append(db.user) %}{{ l | to_json | b64encode }}",
  "{% set ns = namespace(v='') %}{% for c in s %}{% set ns.v = c %}{% endfor %}{{ ns.v }}",
])("%s is secret", (text) => {
  expect(shown(text)).toBe(MASK);
});

test.each([
  ["{{ name }}", "web"],
  ["{{ name | upper }}", "WEB"],
  ["{{ mixed.name }}", "web"],
  ["{{ alias }}", "web"],
  ["{{ s | length }}", 3],
  ["{{ s == 'x' }}", false],
  ["{{ flag }}", true],
  ["{{ 'yes' if s else 'no' }}", "yes"],
  ["{{ db.keys() | list }}", ["user", "ports"]],
  ["a web {{ s }}\n", `a web ${MASK}\n`],
  ["{{ line }}!", `a ${MASK}!`],
  ["{{ 'to ' + s }}", `to ${MASK}`],
  ["{{ ['a', s] | join(',') }}", `a,${MASK}`],
  ["{{ {'k': s} | to_json }}", `{"k": "${MASK}"}`],
  ["is {{ [s, 1] }}", `is ['${MASK}', 1]`],
  ["[{{ n }}, 80]", [MASK, 80]],
  ["{{ mixed }}", { name: "web", env: MASK }],
  ["{{ {'user.' ~ s: 1} }}", { [`user.${MASK}`]: 1 }],
  ["{{ db | combine({'host': 'h'}) }}", { user: MASK, ports: [MASK], host: "h" }],
])("%j is shown as %j", (text, expected) => {
  expect(shown(text)).toEqual(expected);
});
