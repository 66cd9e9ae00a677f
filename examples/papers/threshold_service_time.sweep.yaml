description: >-
  The wait for an open slot (Figure 1), as the delay of a lone link that seldom has two packets.
  These thresholds open 80%, 40%, 20% and 10% of slots. The paper takes the wait as exponential,
  with a mean of one slot over that share and a 95th percentile of three times as long.
scenario: threshold_network.yaml
set:
  duration: 300 s
  warmup: 5 s
  layout.links: 1
  layout.rate: 1
  layout.deadline: 10 s
  channel.count: 1
  algorithm.policy: fixed
vary:
  algorithm.threshold: [0.334, 0.677, 0.897, 1.073]
seeds: 3
