---
- name: Apply the kernel's settings
  ansible.builtin.command: "{{ item }}"
  loop:
    - udevadm control --reload
    - udevadm trigger --subsystem-match=usb
    - systemctl restart systemd-sysctl
  changed_when: true
  when: sdrbed_live

- name: Restart the daemons
  ansible.builtin.systemd:
    name: sdrbed-node@{{ item }}.service
    state: restarted
  loop: "{{ sdrbed_radios | list }}"
  listen: The code changed
  when: sdrbed_live
