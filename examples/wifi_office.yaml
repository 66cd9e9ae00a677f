description: >-
  Two access points on one 5 GHz channel in an office, with 802.11a's timing at about 9 Mbit/s.
# The desk cannot hear ap2, whose frames reach ap1: a hidden terminal. docs/starving.md follows that
# up. Each seed draws new shadowing, and so is another building.
#
# Unlike real Wi-Fi, every data frame has one rate and lasts frame_time, however little it holds.
# There are no beacons, and frames decode as sdrbed's single-carrier modem does.
version: 1
seed: 1
duration: 10 s
warmup: 2 s
nodes:
  ap1: {position: [20, 10, 2.5]}          # metres; on the ceiling
  ap2: {position: [50, 12, 2.5]}
  desk: {position: [2, 6, 1]}
  lab: {position: [36, 22, 1]}
  phone: {position: [16, 14, 1]}
  screen: {position: [58, 6, 1]}
links:
  desk_up: {from: desk, to: ap1}
  lab_up: {from: lab, to: ap1}
  phone_up: {from: phone, to: ap1}
  ap1_phone: {from: ap1, to: phone}
  ap2_screen: {from: ap2, to: screen}
flows:
  backup: {path: [desk, ap1], rate: 1.5 Mbit/s, size: 1500 B}
  upload:
    path: [lab, ap1]
    rate: 3 Mbit/s
    size: 1500 B
    arrivals: {model: on_off, on_time: 200 ms, off_time: 400 ms}
  call_up: {path: [phone, ap1], rate: 50, size: 200 B, arrivals: periodic, deadline: 150 ms}
  call_down: {path: [ap1, phone], rate: 50, size: 200 B, arrivals: periodic, deadline: 150 ms}
  video: {path: [ap2, screen], rate: 2 Mbit/s, size: 1500 B, arrivals: periodic}
channel:
  frequency: 5.18 GHz
  bandwidth: 20 MHz
  noise: -94 dBm                          # thermal noise and a noise figure of 7 dB
  path_loss: {model: free_space, exponent: 3.3, shadowing: 4 dB}
  fading: {model: rician, k_factor: 6 dB, doppler: 10 Hz}
radio:
  frame_time: 1408 us                     # holds one packet of 1500 B
  turnaround: 4 us
  max_power: 17 dBm
  carrier_sense: -82 dBm
  queue_limit: 200
algorithm:
  name: csma
  policy: dcf
  air_ack: true
  retry_limit: 7
  backoff_slot: 9 us
  sifs: 16 us
  ack_time: 44 us
  # rts_cts: true
  # rts_time: 52 us
