# Topology 7 of Guan, Melodia, Yuan and Pados. Each seed places the nodes anew. Most of its links
# are too long for a real modem, so read capacity_bps rather than delivered packets.
# The paper varies its relays from 2 to 10: see relay_relays.sweep.yaml.
version: 1
duration: 10 s
warmup: 8 s
layout: {links: 3, relays: 2, area: [750, 750]}
channel:
  count: 2
  bandwidth: 64 kHz
  noise: -70 dBm
  path_loss: {model: power_law, exponent: 4}
radio: {frame_time: 5 ms, max_power: 0.5 W}
algorithm: {name: relay}
