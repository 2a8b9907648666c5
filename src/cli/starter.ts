/** The files of `lxplay init`. */
export const STARTER: Record<string, string> = {
  "site.yml": `# yaml-language-server: $schema=.lxplay/playbook.json
- hosts: all
  tasks:
    - name: A pool
      pool: { name: data, driver: dir }

    - name: Volumes, snapshotted nightly
      volume:
        pool: data
        name: "{{ item }}"
        config:
          snapshots.schedule: 30 2 * * *
          snapshots.expiry: 2w
      loop: "{{ volumes }}"

    - name: Web for all, SSH for the office
      acl:
        name: web
        ingress:
          - { action: allow, protocol: tcp, destination_port: [80, 443] }
          - { action: allow, protocol: tcp, destination_port: 22, source: "{{ office }}" }
`,
  "hosts.ini": `[lxd]
# A host that is only a file, to try things on:
demo ansible_connection=offline lxplay_state_file=demo.json
# A real one, over SSH:
# web1 ansible_host=192.0.2.10 ansible_user=admin ansible_become=true
`,
  "group_vars/all.yml": `office: 192.0.2.0/24
volumes: [db, uploads]
`,
  "ansible.cfg": `[defaults]
inventory = hosts.ini
`,
};
