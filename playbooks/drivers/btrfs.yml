# btrfs in a loop file. For a disk of its own, replace size with source: /dev/disk/by-id/…
- hosts: all
  tasks:
    - pool:
        name: fast
        driver: btrfs
        config:
          size: 5GiB
          btrfs.mount_options: user_subvol_rm_allowed,compress=zstd
          volume.snapshots.expiry: 2w # every new volume gains this

    - name: Home folders, snapshotted nightly
      volume:
        pool: fast
        name: "home-{{ item }}"
        config:
          snapshots.schedule: 30 2 * * *
      loop: [ada, grace]
