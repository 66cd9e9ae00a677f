---
- name: Apply the rules for USB
  ansible.builtin.command:
    cmd: "{{ item }}"
    removes: /run/udev/control  # a container has no udev
  loop:
    - udevadm control --reload
    - udevadm trigger --subsystem-match=usb
  when: sdrbed_live

- name: Apply the kernel's settings
  ansible.builtin.systemd:
    name: systemd-sysctl
    state: restarted
  when: sdrbed_live

- name: Restart the daemons
  ansible.builtin.systemd:
    name: sdrbed-node@{{ item }}.service
    state: restarted
  loop: "{{ sdrbed_radios | list }}"
  listen: The code changed
  when: sdrbed_live
