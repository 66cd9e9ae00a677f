description: >-
  At 25 W, a link's best goodput and rate fall as the other sender's power rises (Figure 3). With
  these weights the objective is the goodput of l1.
scenario: power_two_links.yaml
set: {algorithm.weight: {l1: 1, l2: 0.000001}}
vary:
  algorithm.power.l2: [1 W, 3 W, 5 W, 8 W, 12 W, 16 W, 20 W]
seeds: 3
