---
- name: List the radios that carry IP
  ansible.builtin.set_fact:
    sdrbed_ip_radios: >-
      {{ sdrbed_radios | dict2items | selectattr('value.allow_ip', 'defined')
         | selectattr('value.allow_ip') | map(attribute='key') | list }}

- name: Install the folder for their network namespaces
  ansible.builtin.copy:
    src: "{{ playbook_dir }}/../systemd/sdrbed-ip.tmpfiles.conf"
    dest: "{{ sdrbed_root }}/etc/tmpfiles.d/"
    mode: "0644"
  when: sdrbed_ip_radios | length > 0
  register: sdrbed_ip_folder

- name: Make that folder at once # noqa: no-handler (the daemons need it when they start)
  ansible.builtin.command:
    argv: [systemd-tmpfiles, --create, sdrbed-ip.tmpfiles.conf]
  changed_when: true
  when: sdrbed_live and sdrbed_ip_folder is changed

- name: Widen their units
  ansible.builtin.copy:
    src: "{{ playbook_dir }}/../systemd/sdrbed-node-ip.conf"
    dest: "{{ sdrbed_root }}/etc/systemd/system/sdrbed-node@{{ item }}.service.d/"
    mode: "0644"
  loop: "{{ sdrbed_ip_radios }}"
  notify: Restart the daemons

- name: Keep the other radios' units narrow
  ansible.builtin.file:
    path: "{{ sdrbed_root }}/etc/systemd/system/sdrbed-node@{{ item }}.service.d/sdrbed-node-ip.conf"
    state: absent
  loop: "{{ sdrbed_radios | reject('in', sdrbed_ip_radios) | list }}"
  notify: Restart the daemons
