---
- name: Make the daemons' account
  ansible.builtin.user:
    name: sdrbed-node
    system: true
    home: /var/lib/sdrbed-node
    create_home: false
    shell: /usr/sbin/nologin
  when: sdrbed_live

- name: Download the firmware that a B200 loads from its host
  ansible.builtin.command:
    # Left alone, Debian 13's downloader writes to a folder in which UHD does not look.
    argv: [uhd_images_downloader, --types, b2xx, --install-location, /usr/share/uhd/images]
    creates: /usr/share/uhd/images/usrp_b200_fw.hex
  when: sdrbed_live and sdrbed_b200_images

- name: Make the radios' folders
  ansible.builtin.file:
    path: "{{ item }}"
    state: directory
    mode: "0755"
  loop:
    - "{{ sdrbed_etc }}/radios"
    - "{{ sdrbed_root }}/etc/udev/rules.d"
    - "{{ sdrbed_root }}/etc/sysctl.d"

- name: Install the daemons' unit, USB access and socket buffers
  ansible.builtin.copy:
    src: "{{ playbook_dir }}/../systemd/{{ item.file }}"
    dest: "{{ sdrbed_root }}/etc/{{ item.folder }}/"
    mode: "0644"
  loop:
    - {file: sdrbed-node@.service, folder: systemd/system}
    - {file: 50-sdrbed-usrp.rules, folder: udev/rules.d}
    - {file: 70-sdrbed-usrp.conf, folder: sysctl.d}
  notify:
    - Apply the rules for USB
    - Apply the kernel's settings
    - Restart the daemons

- name: Let the radios that have allow_ip make network devices
  ansible.builtin.include_tasks: ip.yaml

- name: Read the radios' keys from the controller
  ansible.builtin.slurp:
    src: "{{ hostvars[sdrbed_controller].sdrbed_key_folder }}/nodes/{{ item }}.secret"
  loop: "{{ sdrbed_radios | list }}"
  delegate_to: "{{ sdrbed_controller }}"
  register: sdrbed_radio_secrets
  no_log: true

- name: Give each radio its own key
  ansible.builtin.copy:
    content: "{{ item.content | b64decode }}"
    dest: "{{ sdrbed_etc }}/radios/{{ item.item }}.secret"
    group: "{{ 'sdrbed-node' if sdrbed_live else omit }}"
    mode: "0640"
  loop: "{{ sdrbed_radio_secrets.results }}"
  no_log: true
  notify: Restart the daemons

- name: Write each radio's configuration
  ansible.builtin.copy:
    content: "{{ wiring | combine(item.value or {}, recursive=true) | to_nice_yaml(indent=2) }}"
    dest: "{{ sdrbed_etc }}/radios/{{ item.key }}.yaml"
    mode: "0644"
    validate: >-
      {{ (sdrbed_venv ~ '/bin/python') | quote }} -I -c "import pathlib, sys; sys.tracebacklimit = 0;
      from node_daemon.config import load_config; load_config(pathlib.Path(sys.argv[1]))" %s
  vars:
    wiring:
      name: "{{ item.key }}"
      controller: "{{ hostvars[sdrbed_controller].sdrbed_listens_at }}"
      keys: "{{ item.key }}.secret"
      prices: {bind: "{{ sdrbed_address }}"}
  loop: "{{ sdrbed_radios | dict2items }}"
  loop_control:
    label: "{{ item.key }}"
  notify: Restart the daemons

- name: Start the daemons, now and at boot
  ansible.builtin.systemd:
    name: sdrbed-node@{{ item }}.service
    state: started
    enabled: true
    daemon_reload: true
  loop: "{{ sdrbed_radios | list }}"
  when: sdrbed_live
