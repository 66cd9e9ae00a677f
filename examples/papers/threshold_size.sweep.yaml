description: >-
  Total throughput against the number of links and of channels, for the paper's baseline and its
  best response (Figure 4). Set layout.rate to [20, 40, 60] for Figure 3, [140, 160, 180] for 5.
scenario: threshold_network.yaml
set: {duration: 18 s, warmup: 10 s}
vary:
  layout.links: [5, 15]
  channel.count: [2, 5, 10]
  algorithm.policy: [aggressive, best_response]
seeds: 3
