---
- name: Restart the controller
  ansible.builtin.systemd:
    name: sdrbed-controller
    state: restarted
  listen: The code changed
  when: sdrbed_live and inventory_hostname == sdrbed_controller
