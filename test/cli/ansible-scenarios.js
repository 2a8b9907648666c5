// Playbooks that must run as they do in Ansible. Messages that start with @ are compared, and so are the recaps.
const say = (text) => `debug: { msg: "@${text}" }`;

export const INVENTORY = `
[web]
h1 tier=front
h2 tier=back
[db]
h3
[all:vars]
ansible_connection=local
ansible_python_interpreter=/usr/bin/python3
level=inventory
`;

export const SCENARIOS = {
  "blocks, rescue and always": {
    "site.yml": `
- hosts: all
  tasks:
    - block:
        - ${say("start")}
        - block:
            - name: Inner
              fail: { msg: boom }
              when: inventory_hostname != 'h3'
          always:
            - ${say("inner always")}
        - ${say("only h3")}
      rescue:
        - ${say("rescued {{ ansible_failed_task.name }} {{ ansible_failed_result.msg }}")}
        - fail:
          when: inventory_hostname == 'h2'
      always:
        - ${say("always")}
    - ${say("after {{ ansible_play_hosts | join(',') }}")}
- hosts: all
  tasks: [${say("second play")}]`,
  },
  "keywords that use item or omit, and with_ forms": {
    "roles/r/vars/fallback.yml": "found: in vars",
    "roles/r/tasks/main.yml": `
- include_vars: "{{ item }}"
  with_first_found: ["{{ inventory_hostname }}.yml", fallback.yml]
- ${say("{{ found }} of {{ ansible_role_name }} on {{ ansible_host }}")}`,
    "site.yml": `
- hosts: h1
  vars: { sizes: { a: 1, b: 2 } }
  roles: [r]
  tasks:
    - ${say("{{ item }}")}
      with_items: "{{ sizes }}"
      changed_when: item == 'b'
      notify: "after {{ item }}"
      no_log: "{{ item == 'c' }}"
    - ${say("not omitted")}
      become: "{{ nothing | default(omit) }}"
      run_once: "{{ nothing | default(omit) }}"
  handlers:
    - { name: after a, ${say("after a")} }
    - { name: after b, ${say("after b")} }`,
  },
  handlers: {
    "site.yml": `
- hosts: web
  pre_tasks:
    - { command: "true", notify: second }
  tasks:
    - { ${say("a")}, changed_when: "tier == 'front'", notify: [topic, first] }
    - { ${say("b")}, changed_when: true, notify: first }
    - meta: flush_handlers
    - { ${say("c")}, notify: first }
    - { ${say("d")}, changed_when: true, notify: second }
    - { fail: {}, when: "tier == 'back'" }
  handlers:
    - { name: first, ${say("first")}, changed_when: true, notify: third }
    - { name: second, ${say("second")}, listen: topic }
    - { name: third, ${say("third")} }`,
  },
  "forced handlers and end_host": {
    "site.yml": `
- hosts: all
  force_handlers: true
  tasks:
    - { command: "true", notify: h }
    - { meta: end_host, when: "inventory_hostname == 'h3'" }
    - { fail: {}, when: "inventory_hostname == 'h1'" }
    - ${say("on")}
  handlers: [{ name: h, ${say("handled")} }]
- hosts: all
  tasks: [${say("next")}, meta: end_play, ${say("never")}]`,
  },
  loops: {
    "site.yml": `
- hosts: h1
  vars: { ports: { 443: tls, 80: plain }, nothing: [] }
  tasks:
    - { ${say("{{ item }}")}, with_items: [a, [b, c], "{{ ports.values() | list }}"] }
    - { ${say("{{ item.key + 1 }} {{ item.value }}")}, with_dict: "{{ ports }}" }
    - { ${say("{{ item }}")}, with_sequence: start=1 end=2 format=v%02d }
    - { ${say("{{ item | join }}")}, with_nested: [[a, b], [1, 2]] }
    - ${say("{{ i }} {{ x }} {{ ansible_loop.last }} {{ ansible_loop.previtem | default('-') }}")}
      loop: [p, q]
      loop_control: { loop_var: x, index_var: i, extended: true, label: "{{ x }}" }
    - { ${say("never")}, loop: "{{ nothing }}", register: empty }
    - { ${say("never")}, loop: "{{ missing }}", when: missing is defined }
    - set_fact: { sum: "{{ (sum | default([])) + [item * 2] }}" }
      loop: [1, 2, 3]
      when: item != 2
    - { command: "echo {{ item }}", loop: [x, y], when: item == 'y', register: r }
    - ${say("{{ sum }} {{ empty is skipped }} {{ r.changed }} {{ r.results[0].skipped }} {{ r.results[1].stdout }} {{ r.results[1].item }}")}
    - { command: "test {{ item }} = 2", loop: [1, 2], register: r, ignore_errors: true }
    - ${say("{{ r is failed }} {{ r.results | map(attribute='rc') | list }}")}`,
  },
  commands: {
    "site.yml": `
- hosts: h1
  environment: { A: play, B: play }
  tasks:
    - { shell: 'echo "$A $B"; echo err >&2; echo two', environment: { B: 7 }, register: r }
    - ${say("{{ r.stdout_lines }} {{ r.stderr }} {{ r.rc }}")}
    - { command: "echo 'a  b' > * ; $A $NOPE", register: r }
    - ${say("{{ r.stdout }}")}
    - { command: { argv: [printf, "%s|", "it is", "(x)"] }, register: r }
    - ${say("{{ r.stdout }} {{ r.cmd | length }}")}
    - command: touch made chdir={{ playbook_dir }} creates=made
    - { command: touch made, args: { chdir: "{{ playbook_dir }}", creates: "ma*" }, register: r }
    - ${say("{{ r.changed }} {{ r.rc }}")}
    - command: rm {{ playbook_dir }}/made removes={{ playbook_dir }}/made
    - command: rm {{ playbook_dir }}/made removes={{ playbook_dir }}/made
    - { command: { cmd: cat, stdin: fed }, register: r, changed_when: "'x' in r.stdout" }
    - { shell: exit 3, register: r, failed_when: "r.rc not in [0, 3]" }
    - { shell: echo bad, register: r, failed_when: ["r.stdout == 'bad'", r.rc == 0], ignore_errors: yes }
    - ${say("{{ r.failed }} {{ r.changed }}")}
    - shell: echo x >> count; wc -l < count
      args: { chdir: "{{ playbook_dir }}" }
      register: r
      until: r.stdout | int == 3
      delay: 0
    - ${say("{{ r.attempts }}")}
    - { command: "false", register: r, until: r.rc == 0, retries: 1, delay: 0 }`,
  },
  precedence: {
    "group_vars/web.yml": "a: group\nb: group\nc: group\nlazy: '{{ c }}-{{ inventory_hostname }}'",
    "host_vars/h1/main.yml": "a: host",
    "vars/front.yml": "d: front",
    "vars/other.yml": "d: other",
    "more.yml": "e: included\nf: included",
    "roles/r/defaults/main.yml": "level: default\nown: default\np: default",
    "roles/r/vars/main.yml": "c: role",
    "roles/r/tasks/main.yml": `- ${say("{{ level }} {{ own }} {{ c }} {{ p }} {{ role_name }}")}`,
    "site.yml": `
- hosts: web
  vars: { b: play, c: play, d: play, e: play, x: play }
  vars_files: [["vars/{{ tier }}.yml", vars/other.yml]]
  roles: [{ role: r, p: parameter }]
  tasks:
    - ${say("{{ a }} {{ b }} {{ c }} {{ d }} {{ x }} {{ lazy }} {{ own }} {{ p }}")}
    - include_vars: more.yml
    - set_fact: f=fact x=fact
    - block: [{ ${say("{{ b }} {{ c }} {{ e }} {{ f }} {{ x }} {{ lazy }}")}, vars: { c: task, e: task, f: task } }]
      vars: { b: block, c: block }
    - ${say("{{ hostvars.h2.f }} {{ hostvars.h1.a }} {{ groups.web }} {{ group_names }} {{ hostvars.h3.b is defined }}")}`,
    args: ["-e", "x=extra"],
  },
  "roles, imports and includes": {
    "roles/base/tasks/main.yml": `- ${say("base {{ who | default('nobody') }}")}`,
    "roles/base/defaults/main.yml": "shared: from-base",
    "roles/app/meta/main.yml": "dependencies: [base]",
    "roles/app/handlers/main.yml": `- { name: restart, ${say("restart")} }`,
    "roles/app/files/note.txt": "noted",
    "roles/app/tasks/other.yml": `- ${say("other {{ item }}")}`,
    "roles/app/tasks/part.yml": `- ${say("part {{ shared }} {{ lookup('file', 'note.txt') }}")}`,
    "roles/app/tasks/main.yml": "- import_tasks: part.yml\n- { command: 'true', notify: 'app : restart' }",
    "each.yml": `- set_fact: { go: false }\n- ${say("each {{ item | default('-') }} {{ given | default('-') }}")}`,
    "front.yml": `- ${say("front")}`,
    "back.yml": `- ${say("back")}`,
    "first.yml": `- { hosts: db, tasks: [${say("imported {{ passed }}")}] }`,
    "site.yml": `
- import_playbook: first.yml
  vars: { passed: on }
- hosts: web
  roles: [base, app, base, { role: base, who: me }]
  tasks:
    - { include_tasks: each.yml, loop: [1, 2], vars: { given: v }, when: go | default(true) }
    - set_fact: { go: true }
    - { import_tasks: each.yml, when: go }
    - ansible.builtin.include_tasks: "{{ tier }}.yml"
    - { include_role: { name: app, tasks_from: other }, loop: [z] }
    - import_role: { name: base }`,
  },
  tags: {
    "inner.yml": `- ${say("untagged inside")}\n- { ${say("tagged inside")}, tags: a }`,
    "site.yml": `
- hosts: h1
  tasks:
    - { ${say("a")}, tags: [a] }
    - { ${say("a and b")}, tags: "a, b" }
    - { ${say("always")}, tags: always }
    - { ${say("never")}, tags: [never, c] }
    - ${say("plain")}
    - { block: [${say("in block")}], tags: c }
    - { include_tasks: inner.yml, tags: c }
    - { import_tasks: inner.yml, tags: c }
    - { include_tasks: { file: inner.yml, apply: { tags: c } }, tags: always }`,
    args: ["-t", "a,c", "--skip-tags", "b"],
  },
  "run_once, delegate_to and serial": {
    "site.yml": `
- hosts: all
  serial: [1, 50%]
  order: reverse_sorted
  tasks:
    - ${say("{{ ansible_play_batch }}")}
- hosts: all
  tasks:
    - { command: "echo {{ inventory_hostname }}", run_once: true, register: once, delegate_to: localhost }
    - { set_fact: { chosen: "{{ inventory_hostname }}" }, run_once: true }
    - ${say("{{ once.stdout }} {{ chosen }}")}
- hosts: all
  serial: 1
  tasks:
    - { fail: {}, when: "inventory_hostname == 'h2'" }
    - ${say("batch")}`,
  },
  any_errors_fatal: {
    "site.yml": `
- hosts: all
  any_errors_fatal: true
  tasks:
    - command: "true"
    - { assert: { that: ["inventory_hostname != 'h2'"] } }
    - ${say("never")}
- { hosts: all, tasks: [${say("never")}] }`,
  },
  "strategy free and module_defaults": {
    "site.yml": `
- hosts: all
  strategy: free
  module_defaults: { ansible.builtin.debug: { msg: "@default" } }
  tasks:
    - command: "true"
    - debug:
    - debug: { msg: "{{ missing | default(omit) }}" }
      when: false
    - debug: msg="@short {{ 1 + 1 }}"`,
  },
};
