description: Queues at 99% of capacity, with and without the paper's term for low delay (Figure 2).
scenario: csma_network1.yaml
vary: {algorithm.policy: [throughput, low_delay]}
seeds: 2
