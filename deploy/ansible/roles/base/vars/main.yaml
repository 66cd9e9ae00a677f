---
sdrbed_live: "{{ sdrbed_root | length == 0 }}"
sdrbed_opt: "{{ sdrbed_root }}/opt/sdrbed"
sdrbed_venv: "{{ sdrbed_opt }}/venv"
sdrbed_etc: "{{ sdrbed_root }}/etc/sdrbed"
sdrbed_checkout: "{{ playbook_dir }}/../.."
sdrbed_controller: "{{ groups['controller'][0] }}"
sdrbed_all_radios: >-
  {{ groups['all'] | map('extract', hostvars) | selectattr('sdrbed_radios', 'defined')
     | map(attribute='sdrbed_radios') | map('list') | flatten }}
