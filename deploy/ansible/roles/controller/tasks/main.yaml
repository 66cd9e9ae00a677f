---
- name: Make the controller's account
  ansible.builtin.user:
    name: sdrbed-controller
    system: true
    home: /var/lib/sdrbed
    create_home: false
    shell: /usr/sbin/nologin
  when: sdrbed_live

- name: Make the keys that are missing
  ansible.builtin.command:
    argv: >-
      {{ [sdrbed_venv ~ '/bin/sdrbed', 'keys', sdrbed_etc ~ '/keys', '--json']
         + sdrbed_all_radios | map('regex_replace', '^', '--node=') | list
         + sdrbed_operators | map('regex_replace', '^', '--operator=') | list }}
  register: sdrbed_keys
  changed_when: sdrbed_keys.rc == 0 and (sdrbed_keys.stdout | from_json).made | length > 0

- name: Give the keys to the controller's account
  ansible.builtin.file:
    path: "{{ sdrbed_etc }}/keys"
    state: directory
    recurse: true
    owner: "{{ 'sdrbed-controller' if sdrbed_live else omit }}"
    mode: u=rwX,go=

- name: Read the operators' keys
  ansible.builtin.slurp:
    src: "{{ sdrbed_etc }}/keys/operators/{{ item }}.secret"
  loop: "{{ sdrbed_operators }}"
  register: sdrbed_operator_secrets
  no_log: true

- name: Make a private folder here for the operators' keys
  ansible.builtin.file:
    path: "{{ sdrbed_operator_keys }}"
    state: directory
    mode: "0700"
  delegate_to: localhost
  become: false

- name: Keep the operators' keys here
  ansible.builtin.copy:
    content: "{{ item.content | b64decode }}"
    dest: "{{ sdrbed_operator_keys }}/{{ item.item }}.secret"
    mode: "0600"
  loop: "{{ sdrbed_operator_secrets.results }}"
  delegate_to: localhost
  become: false
  no_log: true

- name: Write the controller's options
  ansible.builtin.template:
    src: controller.env.j2
    dest: "{{ sdrbed_etc }}/controller.env"
    mode: "0644"
  notify: Restart the controller

- name: Install the controller's unit
  ansible.builtin.copy:
    src: "{{ playbook_dir }}/../systemd/sdrbed-controller.service"
    dest: "{{ sdrbed_root }}/etc/systemd/system/"
    mode: "0644"
  notify: Restart the controller

- name: Start the controller, now and at boot
  ansible.builtin.systemd:
    name: sdrbed-controller
    state: started
    enabled: true
    daemon_reload: true
  when: sdrbed_live

- name: Say where the controller and its keys are, for the other hosts
  ansible.builtin.set_fact:
    sdrbed_listens_at: "{{ sdrbed_address }}:{{ sdrbed_port }}"
    sdrbed_key_folder: "{{ sdrbed_etc }}/keys"
