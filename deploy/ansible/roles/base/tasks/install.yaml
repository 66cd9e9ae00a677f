---
- name: Make a scratch file here
  ansible.builtin.tempfile:
    suffix: .tar.gz
  register: sdrbed_archive
  delegate_to: localhost
  become: false

- name: Pack the source # noqa: command-instead-of-module
  ansible.builtin.command:
    argv: [git, archive, --prefix=sdrbed/, "--output={{ sdrbed_archive.path }}", "{{ sdrbed_commit.stdout }}"]
    chdir: "{{ sdrbed_checkout }}"
  delegate_to: localhost
  become: false
  changed_when: true

- name: Send the source
  ansible.builtin.copy:
    src: "{{ sdrbed_archive.path }}"
    dest: "{{ sdrbed_opt }}/source.tar.gz"
    mode: "0644"

- name: Remove the scratch file
  ansible.builtin.file:
    path: "{{ sdrbed_archive.path }}"
    state: absent
  delegate_to: localhost
  become: false

- name: Make an environment that sees the distribution's GNU Radio
  ansible.builtin.command:
    argv: [/usr/bin/python3, -m, venv, --system-site-packages, "{{ sdrbed_venv }}"]
    creates: "{{ sdrbed_venv }}/bin/pip"

- name: Replace a pip that would build with the system's old setuptools, as Ubuntu 22.04's does
  ansible.builtin.command:
    argv: ["{{ sdrbed_venv }}/bin/python", -m, pip, install, pip>=23]
  register: sdrbed_pip
  changed_when: "'Successfully installed' in sdrbed_pip.stdout"

- name: Find the major version of numpy that GNU Radio was built with
  ansible.builtin.command:
    argv: [/usr/bin/python3, -I, -c, "import numpy; print(numpy.__version__.split('.')[0])"]
  register: sdrbed_numpy
  changed_when: false
  when: sdrbed_radios | length > 0

- name: Install sdrbed
  ansible.builtin.command:
    argv:
      - "{{ sdrbed_venv }}/bin/pip"
      - install
      - "{{ sdrbed_opt }}/source.tar.gz"
      - "{{ 'numpy==' ~ sdrbed_numpy.stdout ~ '.*' if sdrbed_radios else 'numpy' }}"
  environment:
    SDRBED_COMPILE: "{{ sdrbed_compile | bool | ternary('1', '0') }}"
  changed_when: true
  notify: The code changed

- name: Record the commit
  ansible.builtin.copy:
    content: "{{ sdrbed_commit.stdout }}"
    dest: "{{ sdrbed_venv }}/commit"
    mode: "0644"
