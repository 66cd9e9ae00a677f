description: >
  The price game from the paper's start and from full power, as the third node of the four-node
  network moves along the line and its two hops become unequal.
scenario: power_four_nodes.yaml
set: {duration: 50 s, warmup: 20 s, algorithm.period: 4}
vary:
  nodes.n3.position: [[180, -10], [200, -10], [220, -10]]
  algorithm.start: [min, max]
seeds: 1
