# Ceph's object gateway holds buckets, and no volumes.
- hosts: all
  tasks:
    - pool:
        name: objects
        driver: cephobject
        config:
          cephobject.radosgw.endpoint: https://rgw.example.net
          cephobject.bucket.name_prefix: lxd-

    - bucket:
        pool: objects
        name: backups
        config:
          size: 50GiB
