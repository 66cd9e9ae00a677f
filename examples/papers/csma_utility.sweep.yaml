description: Flow rates come closer to the utility optimum as its weight grows (Figure 5).
scenario: csma_network2.yaml
vary: {algorithm.utility_weight: [1, 4.5]}
seeds: 2
