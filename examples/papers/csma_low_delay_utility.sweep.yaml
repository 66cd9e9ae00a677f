description: Low delay combined with utility, which the paper's Section V suggests and does not try.
scenario: csma_network2.yaml
set: {algorithm.utility_weight: 1, algorithm.delay_weight: 0.02, warmup: 40 s}
vary: {algorithm.policy: [utility, low_delay_utility]}
seeds: 2
