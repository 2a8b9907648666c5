# Ceph RBD. The Ceph cluster must exist, and each installation needs an OSD pool of its own.
- hosts: all
  tasks:
    - pool:
        name: rbd
        driver: ceph
        config:
          ceph.osd.pool_name: lxd-volumes
          ceph.osd.pg_num: 32
          # For erasure coding, create both OSD pools first. The one above, replicated, then holds only metadata.
          # ceph.osd.data_pool_name: lxd-volumes-ec

    - volume:
        pool: rbd
        name: database
        config:
          size: 1GiB

    - volume:
        pool: rbd
        name: vm-data
        content_type: block
        config:
          size: 1GiB
