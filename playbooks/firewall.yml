# A bridge whose instances serve the web, take SSH from the office only and send no mail.
# The plan shows which traffic opens and closes, and the last task stops an apply that would break these promises.
- hosts: all
  vars:
    bridge: webbr0
    subnet: 10.77.0.1/24
    office: [192.0.2.0/24, "2001:db8:1::/48"]
    monitor: 192.0.2.7
  tasks:
    - name: A bridge for web servers
      network:
        name: "{{ bridge }}"
        config: { ipv4.address: "{{ subnet }}", ipv4.nat: true, ipv6.address: none }

    - name: What every instance gets
      acl:
        name: base
        ingress:
          - { action: allow, protocol: tcp, destination_port: 22, source: "{{ office }}", description: SSH }
          - { action: allow, protocol: icmp4, icmp_type: 8, description: ping }
        egress:
          - { action: reject, protocol: tcp, destination_port: 25, description: no mail }

    # Its rules are not given here, so that other playbooks can add their own.
    - name: An ACL for services
      acl: { name: services, description: "Rules come from acl_rule tasks" }

    - name: The web and its metrics
      acl_rule: { acl: services, direction: ingress, rule: "{{ item }}" }
      loop:
        - { action: allow, protocol: tcp, destination_port: [80, 443] }
        - { action: allow, protocol: tcp, destination_port: 9100, source: "{{ monitor }}" }

    - name: Filter the bridge
      acl_assignment:
        network: "{{ bridge }}"
        acls: [base, services]
        default: { ingress: drop, egress: allow }

    - name: What must stay true
      acl_test:
        network: "{{ bridge }}"
        expect:
          - { direction: ingress, protocol: tcp, destination_port: [80, 443], action: allow }
          - { direction: ingress, protocol: tcp, destination_port: 22, source: "{{ office }}", action: allow }
          - { direction: ingress, protocol: tcp, destination_port: [22, 9100], source: 203.0.113.0/24, action: drop }
          - { direction: egress, protocol: tcp, destination_port: 25, destination: 203.0.113.25, action: reject }
