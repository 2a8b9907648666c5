- hosts: all
  vars: { office: 192.0.2.0/24, source: "images:busybox/1.36.1" }
  tasks:
    - pool: { name: data, driver: dir }
    - name: A volume for the site, snapshotted nightly
      volume:
        pool: data
        name: www
        config: { snapshots.schedule: 30 2 * * *, snapshots.expiry: 2w }
    - network:
        name: web0
        config: { ipv4.address: 10.80.0.1/24, ipv6.address: none }
    - acl:
        name: web
        ingress:
          - { action: allow, protocol: tcp, destination_port: [80, 443] }
          - { action: allow, protocol: tcp, destination_port: 22, source: "{{ office }}" }
    - acl_assignment: { network: web0, acls: [web], default: { egress: allow } }
    - profile:
        name: web
        devices:
          root: { type: disk, path: /, pool: data }
          eth0: { type: nic, network: web0 }
    - image: { alias: busybox, from: "{{ source }}" }
    - name: A container that serves the volume
      instance:
        name: web1
        image: busybox
        profiles: [web]
        config:
          # BusyBox has no cloud-init, so its first process starts the web server.
          raw.lxc: lxc.init.cmd = /bin/sh -c $START
          environment.START: eval cd /srv; test -e index.html || echo Hello >index.html; httpd; exec /sbin/init
        devices:
          eth0: { ipv4.address: 10.80.0.10 }
          www: { type: disk, pool: data, source: www, path: /srv }
        wait_for: ipv4
    - name: Strangers get the page, and no SSH
      acl_test:
        instance: web1
        nic: eth0
        expect:
          - { direction: ingress, protocol: tcp, source: 203.0.113.9, destination_port: 80, action: allow }
          - { direction: ingress, protocol: tcp, source: 203.0.113.9, destination_port: 22, action: reject }
