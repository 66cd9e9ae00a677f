# CSMA on three links in a row. The middle one hears both of the others.
#   sdrbed solve FILE              what any schedule could carry
#   sdrbed run FILE                on the packet radio
#   sdrbed run FILE --radio iq     through GNU Radio
version: 1
seed: 1
duration: 30 s               # includes the warm-up
warmup: 10 s                 # left out of rates and means
nodes:
  s1: {position: [0, 0]}     # metres
  d1: {position: [0, 20]}
  s2: {position: [80, 0]}
  d2: {position: [80, 20]}
  s3: {position: [160, 0]}
  d3: {position: [160, 20]}
links:
  left: {from: s1, to: d1}
  middle: {from: s2, to: d2}
  right: {from: s3, to: d3}
flows:
  # A rate is Poisson packets/s, saturated, or elastic (for the policy utility).
  # A flow with from and to in place of a path is routed.
  f1: {path: [s1, d1], rate: 34}
  f2: {path: [s2, d2], rate: 32}
  f3: {path: [s3, d3], rate: 34}
channel:
  bandwidth: 125 kHz
  noise: -100 dBm
  path_loss: {model: power_law, exponent: 4, reference_gain: -8 dB}
radio:
  frame_time: 12 ms
  turnaround: 4 ms           # from deciding to send until the frame is on the air
  max_power: 0 dBm
  carrier_sense: -90 dBm
algorithm:
  name: csma
  # policy: throughput       # the paper's, with a prediction; or low_delay, utility, fixed, dcf
