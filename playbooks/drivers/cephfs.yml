# CephFS holds file system volumes that instances on every member can mount at once.
- hosts: all
  tasks:
    - pool:
        name: shared
        driver: cephfs
        config:
          source: cephfs/lxd # from LXD 6.8, this key is called cephfs.path

    - volume:
        pool: shared
        name: media
        config:
          size: 100GiB
          security.shifted: true # containers with different ID maps can share it
