# dir keeps each volume in a folder. It works everywhere and needs no tools, but a snapshot is a full copy.
- hosts: all
  tasks:
    - pool:
        name: files
        driver: dir
        description: Plain folders

    - volume:
        pool: files
        name: uploads
        config:
          snapshots.schedule: "@weekly"
          snapshots.expiry: 4w
