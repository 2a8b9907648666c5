# HPE Alletra, on LXD. The pool becomes a volume set of the same name on the array.
- hosts: all
  vars:
    array_password: change-me # keep the real one in a vault; it is masked in every output
  tasks:
    - pool:
        name: array
        driver: alletra
        config:
          alletra.wsapi: https://alletra.example.net
          alletra.user.name: lxd
          alletra.user.password: "{{ array_password }}"
          alletra.cpg: SSD_r6

    - name: A small volume, which the plan rounds up to 512MiB
      volume:
        pool: array
        name: settings
        config:
          size: 300MiB
