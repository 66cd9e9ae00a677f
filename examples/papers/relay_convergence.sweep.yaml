description: How decomposition converges on one network of topology 4 (Figure 2).
scenario: relay_topology4.yaml
set: {duration: 2.5 s, warmup: 2 s, sample_interval: 20 ms, algorithm.policy: decomposition}
