description: The paper's two algorithms on topology 7, as three links get more relays to choose from.
scenario: relay_topology7.yaml
set: {duration: 15 s, warmup: 14 s}
vary:
  layout.relays: [2, 4, 6, 8, 10]
  algorithm.policy: [decomposition, transformation]
seeds: 4
