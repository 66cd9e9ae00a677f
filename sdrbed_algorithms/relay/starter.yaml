# Two links share two channels. The long one is too weak to decode alone, and takes a relay.
version: 1
seed: 1
duration: 12 s
warmup: 6 s                   # the links measure, then search for relays and powers

nodes:
  s1: {position: [0, 0]}      # metres
  d1: {position: [320, 0]}
  s2: {position: [200, 120]}
  d2: {position: [110, 120]}
  r1: {position: [160, 0]}    # a node on no link may relay

links:
  far: {from: s1, to: d1}
  near: {from: s2, to: d2}

flows:
  f1: {path: [s1, d1], rate: saturated}
  f2: {path: [s2, d2], rate: saturated}

channel:
  count: 2
  bandwidth: 64 kHz
  noise: -70 dBm
  path_loss: {model: power_law, exponent: 4}

radio:
  frame_time: 40 ms           # a relayed frame takes two
  max_power: 0.5 W            # for each node, over both channels

algorithm:
  name: relay
  policy: priced              # or decomposition, transformation, direct_water_filling, fixed, ...
  restarts: 3                 # more may find better, but needs a longer warm-up
