description: >-
  A link's best goodput and rate rise with its own power, beside a sender at 5 W (Figure 2). With
  these weights the objective is the goodput of l1.
scenario: power_two_links.yaml
set: {algorithm.weight: {l1: 1, l2: 0.000001}}
vary:
  algorithm.power.l1: [1 W, 2 W, 5 W, 8 W, 12 W, 16 W, 20 W]
seeds: 3
