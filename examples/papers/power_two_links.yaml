# Figs. 2 and 3 of Giovanidis and Stanczak: two links at fixed powers, each at the best of five
# rates. The paper states no gains and no noise for these figures, so all are 1 here.
version: 1
duration: 15 s
warmup: 3 s
nodes: {s1: {}, d1: {}, s2: {}, d2: {}}
links:
  l1: {from: s1, to: d1}
  l2: {from: s2, to: d2}
flows:
  f1: {path: [s1, d1], rate: saturated}
  f2: {path: [s2, d2], rate: saturated}
channel:
  noise: 1 W
  gains: {s1: {d1: 1, d2: 1}, s2: {d1: 1, d2: 1}}
  fading: {model: rayleigh}
radio: {frame_time: 5 ms, max_power: 25 W}
algorithm:
  name: power
  policy: fixed
  rate: [0.4, 0.8, 1.2, 1.6, 2.0]
  power: {l1: 25 W, l2: 5 W}
