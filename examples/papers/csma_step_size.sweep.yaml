description: Queues are about inversely proportional to a constant step (Figure 3).
scenario: csma_network1.yaml
vary: {algorithm.step: [0.115, 0.23, 0.46]}
seeds: 2
