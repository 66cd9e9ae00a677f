---
- name: Check the inventory
  ansible.builtin.assert:
    that:
      - groups['controller'] | default([]) | length == 1
      - sdrbed_all_radios | unique | length == sdrbed_all_radios | length
      - sdrbed_operators | length > 0
    fail_msg: The inventory needs exactly one controller, an operator, and no radio named twice.
    quiet: true

- name: Install the distribution's packages
  ansible.builtin.apt:
    name: >-
      {{ ['python3-venv'] + sdrbed_time_packages
         + (['gnuradio', 'uhd-host'] if sdrbed_radios else [])
         + (['gcc', 'libc6-dev', 'python3-dev'] if sdrbed_compile | bool else []) }}
    install_recommends: false
    cache_valid_time: 3600
  when: sdrbed_live

- name: Make the folders
  ansible.builtin.file:
    path: "{{ item }}"
    state: directory
    mode: "0755"
  loop:
    - "{{ sdrbed_opt }}"
    - "{{ sdrbed_etc }}"
    - "{{ sdrbed_root }}/etc/systemd/system"

- name: Find the commit to deploy # noqa: command-instead-of-module
  ansible.builtin.command:
    argv: [git, rev-parse, --verify, "{{ sdrbed_revision }}^{commit}"]
    chdir: "{{ sdrbed_checkout }}"
  register: sdrbed_commit
  delegate_to: localhost
  become: false
  changed_when: false
  check_mode: false

- name: Read which commit is installed
  ansible.builtin.slurp:
    src: "{{ sdrbed_venv }}/commit"
  register: sdrbed_installed
  failed_when: false

- name: Install that commit
  ansible.builtin.include_tasks: install.yaml
  when: sdrbed_installed.content | default('') | b64decode != sdrbed_commit.stdout
