# Threshold control: each sender waits for a good fade on its best channel.
version: 1
seed: 1
duration: 20 s                 # includes the warm-up
warmup: 5 s

# Every link has its own two nodes and carries one flow.
nodes:
  s1: {position: [0, 0]}       # metres
  d1: {position: [70, 0]}
  s2: {position: [55, 35]}
  d2: {position: [-10, 30]}
links:
  l1: {from: s1, to: d1}
  l2: {from: s2, to: d2}
flows:
  f1: {path: [s1, d1], rate: 150, deadline: 80 ms}   # packets/s; older packets are dropped
  f2: {path: [s2, d2], rate: 90, deadline: 60 ms}

channel:
  count: 2
  bandwidth: 500 kHz
  noise: -70 dBm
  path_loss: {model: nonsingular, exponent: 3}
  fading: {model: rayleigh, mean_power: 0.5}         # redrawn in every slot
radio:
  frame_time: 5 ms             # one slot: pilots, turnaround and one packet
  max_power: 100 mW

algorithm:
  name: threshold
  # fair, priced and local work from samples; best_response and pricing are the paper's game;
  # aggressive is its baseline; fixed keeps what you give as `threshold`.
  policy: fair
  period: 200                  # slots between updates
