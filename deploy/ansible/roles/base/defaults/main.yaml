---
# An inventory may set any of these.
sdrbed_radios: {}
sdrbed_operators: [operator]
sdrbed_address: "{{ ansible_host | default(inventory_hostname) }}"
sdrbed_port: 7460
sdrbed_controller_metrics: ""
sdrbed_controller_watch: ""
sdrbed_revision: HEAD
sdrbed_compile: true
sdrbed_operator_keys: "{{ inventory_dir }}/keys"
sdrbed_time_packages: [chrony]
sdrbed_b200_images: true
# Under a scratch root only files are written: no package, account or service is touched.
sdrbed_root: ""
