description: >-
  One flow over five hops. Each node hears only its neighbours, but spoils frames two hops away.
duration: 60 s
warmup: 20 s
nodes:
  a: {position: [0, 0]}
  b: {position: [30, 0]}
  c: {position: [60, 0]}
  d: {position: [90, 0]}
  e: {position: [120, 0]}
  f: {position: [150, 0]}
links:
  ab: {from: a, to: b}
  bc: {from: b, to: c}
  cd: {from: c, to: d}
  de: {from: d, to: e}
  ef: {from: e, to: f}
flows:
  across: {path: [a, b, c, d, e, f], rate: 35}
channel:
  noise: -90 dBm
  path_loss: {model: power_law, exponent: 3.5, reference_gain: -30 dB}
radio: {frame_time: 5 ms, turnaround: 0.5 ms, max_power: 10 dBm, sinr_threshold: 10 dB}
algorithm: {name: csma}
