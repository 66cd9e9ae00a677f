description: >-
  Diminishing steps steady the aggressiveness, but it no longer follows the queues (Figure 4).
  The longest decay is in effect a constant step.
scenario: csma_network1.yaml
vary: {algorithm.step_decay: [2 s, 1000 h]}
seeds: 2
