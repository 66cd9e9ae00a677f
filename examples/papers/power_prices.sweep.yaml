description: The source's queue prices under the price game and under a search (Figure 6).
scenario: power_four_nodes.yaml
set: {duration: 40 s, warmup: 20 s, algorithm.period: 2, algorithm.updates: serial}
vary:
  algorithm.policy: [game, search]
