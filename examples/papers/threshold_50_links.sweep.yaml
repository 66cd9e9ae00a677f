description: >-
  The paper's largest network, 50 links on two channels, at each load: its baseline against its
  best response (Figures 3c to 5c) and its prices (Figure 6b), beside the default.
scenario: threshold_network.yaml
set: {layout.links: 50, duration: 22 s, warmup: 10 s}
vary:
  layout.rate: [[20, 40, 60], [20, 40, 60, 80, 100, 120, 140, 160, 180], [140, 160, 180]]
  algorithm.policy: [aggressive, best_response, pricing, fair]
seeds: 3
