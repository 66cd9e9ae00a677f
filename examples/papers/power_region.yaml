# Fig. 4 of Giovanidis and Stanczak: two senders and one receiver, at the best of five rates.
# `sdrbed solve --json` gives the region under goodput_region. The paper states no noise power.
version: 1
duration: 50 s
warmup: 5 s
nodes:
  s1: {max_power: 2 W}
  s2: {max_power: 3 W}
  d: {max_power: 1 W}
links:
  l1: {from: s1, to: d}
  l2: {from: s2, to: d}
flows:
  f1: {path: [s1, d], rate: saturated}
  f2: {path: [s2, d], rate: saturated}
channel:
  noise: 1 W
  gains: {s1: {d: 1}, s2: {d: 1}}
  fading: {model: rayleigh}
radio: {frame_time: 5 ms}
algorithm: {name: power, policy: fixed, rate: [0.4, 0.8, 1.2, 1.6, 1.8]}
