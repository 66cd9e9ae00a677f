description: >-
  What the paper's prices add to its best response at low, moderate and high load on two channels
  (Figure 6a), beside what prices from samples add. threshold_50_links has Figure 6b.
scenario: threshold_network.yaml
set: {duration: 20 s, warmup: 10 s}
vary:
  layout.rate: [[20, 40, 60], [20, 40, 60, 80, 100, 120, 140, 160, 180], [140, 160, 180]]
  algorithm.policy: [best_response, pricing, fair]
seeds: 3
