# Dell PowerFlex, on LXD. The protection domain and its pool must exist.
- hosts: all
  vars:
    array_password: change-me # keep the real one in a vault; it is masked in every output
  tasks:
    - pool:
        name: flex
        driver: powerflex
        config:
          powerflex.gateway: https://powerflex.example.net
          powerflex.user.name: lxd
          powerflex.user.password: "{{ array_password }}"
          powerflex.domain: pd1
          powerflex.pool: sp1

    - name: A volume whose snapshots stay well below the limit of 126
      volume:
        pool: flex
        name: database
        config:
          size: 16GiB # other sizes are rounded up to the array's step
          snapshots.schedule: 0 */6 * * *
          snapshots.expiry: 2w
