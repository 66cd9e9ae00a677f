description: The paper's two algorithms on topology 6, as more links share five relays.
scenario: relay_topology6.yaml
set: {duration: 40 s, warmup: 39 s}
vary:
  layout.links: [2, 4, 6, 8, 10]
  algorithm.policy: [decomposition, transformation]
seeds: 3
