# LVM with a thin pool, which is the default, and without one. Both are in loop files here.
- hosts: all
  tasks:
    - name: A thin pool, where snapshots are cheap and space can be over-committed
      pool:
        name: thin
        driver: lvm
        config:
          size: 2GiB
          volume.size: 256MiB

    - name: A pool that reserves each volume's space, and each snapshot's
      pool:
        name: thick
        driver: lvm
        config:
          size: 2GiB
          lvm.use_thinpool: false

    - name: An xfs volume, which can grow and never shrink
      volume:
        pool: thin
        name: logs
        config:
          size: 512MiB
          block.filesystem: xfs

    - volume:
        pool: thick
        name: vm-data
        content_type: block
        config:
          size: 256MiB
