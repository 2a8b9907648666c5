# A cluster with the members node1 and node2. The inventory may list one member or all: the work is done once.
- hosts: all
  tasks:
    - name: A pool on every member, larger on node1
      pool:
        name: local
        driver: btrfs
        config:
          size: 1GiB
        member_config:
          node1: { size: 2GiB }

    - name: A bridge on every member
      network:
        name: backend
        config:
          ipv4.address: 10.20.0.1/24
          ipv4.nat: true
          ipv6.address: none

    - name: A cache on each member
      volume:
        pool: local
        name: cache
        target: "{{ item }}"
      loop: [node1, node2]
