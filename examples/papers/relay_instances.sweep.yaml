description: >-
  The paper's two algorithms and the optimum on each of 20 networks of topology 2 (Figure 3, which
  has 100).
scenario: relay_topology2.yaml
set: {duration: 5 s, warmup: 4 s}
vary:
  algorithm.policy: [decomposition, transformation]
seeds: 20
