description: >
  Fig. 6 of Giovanidis and Stanczak: the price game in the network loop, beside schedulers that
  search, on the full-duplex radios that the paper assumes and on half-duplex ones.
scenario: power_four_nodes.yaml
set: {duration: 70 s, warmup: 20 s, algorithm.period: 2, algorithm.updates: serial}
vary:
  radio.duplex: [full, half]
  algorithm.policy: [game, greedy, search]
seeds: 1
