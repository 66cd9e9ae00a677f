description: Three links share three fading channels, and price the interference that they cause.
duration: 12 s
warmup: 3 s
nodes:
  s1: {position: [0, 0]}
  d1: {position: [80, 0]}
  s2: {position: [70, 40]}
  d2: {position: [5, 45]}
  s3: {position: [15, 80]}
  d3: {position: [85, 70]}
links:
  l1: {from: s1, to: d1}
  l2: {from: s2, to: d2}
  l3: {from: s3, to: d3}
flows:
  f1: {path: [s1, d1], rate: 130, deadline: 60 ms}
  f2: {path: [s2, d2], rate: 150, deadline: 90 ms}
  f3: {path: [s3, d3], rate: 80, deadline: 72 ms}
channel:
  count: 3
  bandwidth: 500 kHz
  noise: -65 dBm
  path_loss: {model: nonsingular, exponent: 3}
  fading: {model: rayleigh, mean_power: 0.5}
radio:
  frame_time: 6 ms             # holds six pilots, the turnaround and one packet
  max_power: 100 mW
algorithm: {name: threshold, policy: fair, period: 100}
