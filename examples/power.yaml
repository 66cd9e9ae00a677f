# Three links search for the powers with the greatest weighted goodput. At full power they would
# drown l2, so l1 and l3 turn themselves down. Try --radio iq, or --set algorithm.policy=fixed.
version: 1
seed: 1
duration: 30 s
warmup: 5 s
nodes:
  s1: {position: [0, 0]}
  d1: {position: [-12, 0]}
  s2: {position: [40, 42]}
  d2: {position: [40, 5]}
  s3: {position: [75, -15]}
  d3: {position: [88, -22]}
links:
  l1: {from: s1, to: d1}
  l2: {from: s2, to: d2}
  l3: {from: s3, to: d3}
flows:
  f1: {path: [s1, d1], rate: saturated}
  f2: {path: [s2, d2], rate: saturated}
  f3: {path: [s3, d3], rate: saturated}
channel:
  bandwidth: 100 kHz
  noise: -66 dBm
  path_loss: {model: power_law, exponent: 4}
  fading: {model: rayleigh}
radio: {frame_time: 25 ms, max_power: 10 mW}
algorithm:
  name: power
  rate: 1.0                  # close to what the modem's qpsk-1/2 needs
  weight: {l2: 2}
