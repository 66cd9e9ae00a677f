description: >-
  CSMA tracks a step in load. The middle link's rate triples at 10 s and falls back at 25 s.
  `sdrbed report` plots how its aggressiveness, its queue and its throughput follow.
duration: 40 s
warmup: 2 s
nodes: {s1: {}, d1: {}, s2: {}, d2: {}, s3: {}, d3: {}}
links:
  left: {from: s1, to: d1}
  middle: {from: s2, to: d2}
  right: {from: s3, to: d3}
flows:
  f1: {path: [s1, d1], rate: 400}
  f2: {path: [s2, d2], rate: 150}
  f3: {path: [s3, d3], rate: 400}
channel:
  conflicts: [[left, middle], [middle, right]]
radio: {frame_time: 1 ms}
algorithm: {name: csma, policy: throughput}
events:
  - {at: 10 s, flow: f2, rate: 450}
  - {at: 25 s, flow: f2, rate: 150}
