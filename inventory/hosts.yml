# yaml-language-server: $schema=../schemas/inventory.json
all:
  vars:
    ansible_user: admin
    ansible_become: true
  children:
    compute:
      hosts:
        lxd[01:03].example.com:
    edge:
      hosts:
        edge1: { ansible_host: 192.0.2.10, ansible_port: 2222 }
