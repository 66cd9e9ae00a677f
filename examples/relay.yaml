# Spectrum management with a cooperative relay. Two links share two channels. The far link is too
# weak for the modem, so it takes the relay; interference prices then give each link a channel.
#
#   sdrbed run examples/relay.yaml
#   sdrbed run examples/relay.yaml --radio iq
#   sdrbed run examples/relay.yaml --set algorithm.policy=decomposition
version: 1
seed: 1
duration: 26 s
warmup: 6 s

nodes:
  s1: {position: [0, 0]}
  d1: {position: [320, 0]}
  s2: {position: [200, 120]}
  d2: {position: [110, 120]}
  r1: {position: [160, 0]}

links:
  far: {from: s1, to: d1}
  near: {from: s2, to: d2}

flows:
  f1: {path: [s1, d1], rate: saturated}
  f2: {path: [s2, d2], rate: saturated}

channel:
  count: 2
  bandwidth: 64 kHz
  noise: -70 dBm
  path_loss: {model: power_law, exponent: 4}

radio:
  frame_time: 40 ms
  max_power: 0.5 W

algorithm:
  name: relay
  policy: priced
  restarts: 3
