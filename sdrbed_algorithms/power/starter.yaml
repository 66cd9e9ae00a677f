# Power control: three links that interfere, and agree their powers by message.
version: 1
seed: 1
duration: 20 s
warmup: 4 s                  # time to measure gains and settle
nodes:
  s1: {position: [0, 0]}     # metres
  d1: {position: [20, 0]}
  s2: {position: [55, 10]}
  d2: {position: [55, 45]}
  s3: {position: [10, 75]}
  d3: {position: [25, 80]}
links:
  l1: {from: s1, to: d1}
  l2: {from: s2, to: d2}
  l3: {from: s3, to: d3}
flows:                       # or {from: s1, to: d3, rate: elastic}, to route by back-pressure
  f1: {path: [s1, d1], rate: saturated}
  f2: {path: [s2, d2], rate: saturated}
  f3: {path: [s3, d3], rate: saturated}
channel:
  bandwidth: 100 kHz
  noise: -80 dBm
  path_loss: {model: power_law, exponent: 4}
  fading: {model: rayleigh}  # the outage model assumes it
radio:
  frame_time: 25 ms          # pilots, turnaround and one packet
  max_power: 10 mW
algorithm:
  name: power
  policy: search             # or fixed, game, measured, greedy
  rate: 1.0                  # nats: a frame needs an SINR of exp(rate) - 1
  weight: {l2: 2}            # the objective is the sum of weight × rate × success
  min_power: 0.1 mW
