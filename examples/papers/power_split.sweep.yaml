description: >-
  The goodputs of two receivers between which one sender splits 10 W (Figure 5). A node sends on
  one link in a slot, so two senders stand for it here, and their fades are independent.
scenario: power_two_links.yaml
set:
  channel.gains: {s1: {d1: 1, d2: 0.8}, s2: {d1: 0.5, d2: 1}}
  algorithm.rate: [0.2, 0.4, 0.6]
vary:
  algorithm.power:
    - {l1: 0.1 W, l2: 9.9 W}
    - {l1: 1 W, l2: 9 W}
    - {l1: 3 W, l2: 7 W}
    - {l1: 5 W, l2: 5 W}
    - {l1: 7 W, l2: 3 W}
    - {l1: 9 W, l2: 1 W}
    - {l1: 9.9 W, l2: 0.1 W}
seeds: 3
