---
# Copy this to inventory.yaml, describe your hosts, and run:
#   ansible-playbook -i inventory.yaml site.yaml
all:
  vars:
    sdrbed_operators: [operator]    # each gets keys/NAME.secret beside this file
  hosts:
    bench1:
      ansible_host: 192.0.2.11      # an IP address, which the other hosts must reach too
      sdrbed_radios:                # each is a node's configuration; see docs/testbed.md
        a:
          usrp:
            device: type=b200
            tx_gain: 77 dB          # about -10 dBm
            rx_gain: 30 dB
            # A radio stays silent until you state what it may transmit:
            # allow: {bands: [[2400 MHz, 2483.5 MHz]], max_power: -10 dBm}
    bench2:
      ansible_host: 192.0.2.12
      sdrbed_radios:
        b:
          usrp:
            device: addr=192.168.10.2
            tx_gain: 15 dB
            rx_gain: 20 dB
  children:
    controller:                     # exactly one host, with or without radios
      hosts:
        bench1:
