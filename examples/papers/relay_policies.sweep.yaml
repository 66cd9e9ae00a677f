description: Each policy on topology 2. Compare the measured objective with optimum.objective.
scenario: relay_topology2.yaml
set: {duration: 5 s, warmup: 4 s}
vary:
  algorithm.policy: [direct_equal, direct_water_filling, decomposition, transformation, priced]
seeds: 8
