- hosts: all
  vars: { office: 192.0.2.0/24 }
  tasks:
    - pool: { name: data, driver: dir }
    - name: A database volume, snapshotted nightly
      volume:
        pool: data
        name: db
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
    - name: Strangers get no SSH
      acl_test:
        network: web0
        expect:
          - { direction: ingress, protocol: tcp, source: 203.0.113.9, destination_port: 22, action: reject }
