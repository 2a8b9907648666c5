# Snapshots on a schedule, on demand and before an upgrade. docs/snapshots.md explains each.
#   lxplay plan playbooks/snapshots.yml -i INVENTORY
#   lxplay apply playbooks/snapshots.yml -i INVENTORY -e roll_back=true
- hosts: all
  vars:
    release: "2.4"
    roll_back: false
  tasks:
    - name: A pool whose new volumes are snapshotted daily
      pool:
        name: kept
        driver: dir
        config:
          volume.snapshots.schedule: "@daily"
          volume.snapshots.expiry: 1w

    - name: Databases, with a schedule of their own
      volume:
        pool: kept
        name: "db-{{ item }}"
        config:
          snapshots.schedule: 30 2 * * *
          snapshots.expiry: 2w
          # lxplay fills in item, and the server the date and the %d.
          snapshots.pattern: "{{ item }}-{{ creation_date|date:'2006-01-02' }}-%d"
      loop: [main, replica]

    - name: Uploads, on the pool's schedule
      volume: { pool: kept, name: uploads }

    - name: Uploads are also snapshotted when this runs, at most once an hour
      snapshot: { pool: kept, volume: uploads, max_age: 1H, keep: 5 }

    - name: A way back from this release
      snapshot:
        pool: kept
        volume: db-main
        name: "before-{{ release }}"
        description: Taken before the schema changed
        expiry: never

    - name: Go back, once
      snapshot: { pool: kept, volume: db-main, name: "before-{{ release }}", state: restored }
      when: roll_back | bool
