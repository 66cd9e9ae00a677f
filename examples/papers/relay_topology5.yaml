# Topology 5 of Guan, Melodia, Yuan and Pados. Each seed places the nodes anew. Most of its links
# are too long for a real modem, so read capacity_bps rather than delivered packets.
version: 1
duration: 50 s
warmup: 40 s
layout: {links: 10, relays: 5, area: [1500, 1500]}
channel:
  count: 2
  bandwidth: 64 kHz
  noise: -70 dBm
  path_loss: {model: power_law, exponent: 4}
radio: {frame_time: 5 ms, max_power: 0.5 W}
algorithm: {name: relay}
