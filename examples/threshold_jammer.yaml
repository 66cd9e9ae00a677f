description: >-
  A jammer takes one of three channels from 4 s to 8 s. Both links leave it, and return when it
  clears: see their channels_used in the report.
duration: 12 s
warmup: 3 s
nodes:
  s1: {position: [0, 0]}
  d1: {position: [40, 0]}
  s2: {position: [0, 150]}
  d2: {position: [40, 150]}
links:
  l1: {from: s1, to: d1}
  l2: {from: s2, to: d2}
flows:
  f1: {path: [s1, d1], rate: 100, deadline: 90 ms}
  f2: {path: [s2, d2], rate: 100, deadline: 90 ms}
interferers:
  jammer: {position: [50, 75], power: 10 W, channel: 0, start: 4 s, stop: 8 s}
channel:
  count: 3
  noise: -65 dBm
  path_loss: {model: nonsingular, exponent: 3}
  fading: {model: rayleigh}
radio: {frame_time: 6 ms, max_power: 100 mW}
algorithm: {name: threshold, period: 100}
