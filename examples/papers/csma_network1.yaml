description: >-
  Jiang and Walrand's Network 1, at 99% of its capacity. A reconstruction: the paper's figure was
  not available, and this graph has the maximal independent sets that its text names.
duration: 60 s
warmup: 20 s
nodes:
  {s1: {}, d1: {}, s2: {}, d2: {}, s3: {}, d3: {}, s4: {}, d4: {}, s5: {}, d5: {}, s6: {}, d6: {}}
links:
  l1: {from: s1, to: d1}
  l2: {from: s2, to: d2}
  l3: {from: s3, to: d3}
  l4: {from: s4, to: d4}
  l5: {from: s5, to: d5}
  l6: {from: s6, to: d6}
flows:                       # 0.99 × (0.5, 0.2, 0.5, 0.3, 0.5, 0.3) packets per frame time
  f1: {path: [s1, d1], rate: 990}
  f2: {path: [s2, d2], rate: 396}
  f3: {path: [s3, d3], rate: 990}
  f4: {path: [s4, d4], rate: 594}
  f5: {path: [s5, d5], rate: 990}
  f6: {path: [s6, d6], rate: 594}
channel:
  conflicts: [[l1, l2], [l1, l5], [l2, l3, l4], [l2, l3, l6], [l4, l5], [l5, l6]]
radio: {frame_time: 0.5 ms}
algorithm: {name: csma, policy: throughput, frame_lengths: exponential}
