---
- name: Install sdrbed, distribute its keys and start the testbed
  hosts: all
  become: true
  gather_facts: false
  any_errors_fatal: true
  force_handlers: true
  roles:
    - role: base
    - role: controller
      when: inventory_hostname == sdrbed_controller
    - role: radio
      when: sdrbed_radios | length > 0
  post_tasks:
    - name: Wait until every radio has registered
      ansible.builtin.command:
        argv:
          - "{{ sdrbed_venv }}/bin/sdrbed"
          - nodes
          - --json
          - --controller={{ sdrbed_address }}:{{ sdrbed_port }}
          - --keys={{ sdrbed_etc }}/keys/operators/{{ sdrbed_operators[0] }}.secret
      register: listing
      changed_when: false
      until: >-
        listing.rc == 0 and sdrbed_all_radios is subset(
          (listing.stdout | from_json).nodes
          | rejectattr('state', 'eq', 'offline') | map(attribute='name') | list)
      retries: 15
      delay: 2
      when: sdrbed_live and inventory_hostname == sdrbed_controller
