# ZFS in a loop file. For a disk or an existing dataset, replace size with source.
- hosts: all
  tasks:
    - pool:
        name: tank
        driver: zfs
        config:
          size: 20GiB
          volume.zfs.use_refquota: true # a volume's snapshots do not count against its size

    - volume:
        pool: tank
        name: postgres
        config:
          size: 10GiB
          zfs.blocksize: 8KiB
          snapshots.schedule: "@hourly"
          snapshots.expiry: 2d

    - name: A volume with a file system of its own, for software that does not run on ZFS
      volume:
        pool: tank
        name: docker
        config:
          size: 5GiB
          zfs.block_mode: true
