description: >-
  The interference among 100 links on a square kilometre (Figure 7). Success against the needed SINR
  traces the distribution of the SINR, beside the exact model's. draw_others.py tests the Gamma fit.
scenario: threshold_network.yaml
set:
  duration: 9 s
  warmup: 1 s
  layout.links: 100
  layout.area: [1000 m, 1000 m]
  layout.rate: saturated
  algorithm.policy: fixed
  algorithm.threshold: 0.7
vary:
  radio.sinr_threshold: [-10 dB, -5 dB, 0 dB, 5 dB, 10 dB, 15 dB, 20 dB]
