# A jammer takes channel 0 from 4 s to 12 s. From the interference that they measure, the destination
# and the relay tell the source, which moves its power to channel 1, and back when the jammer stops.
# `sdrbed report` plots source_power_w.
version: 1
seed: 1
duration: 18 s
warmup: 2 s

nodes:
  s: {position: [0, 0]}
  d: {position: [300, 0]}
  r: {position: [150, 0]}

links:
  l1: {from: s, to: d}

flows:
  f1: {path: [s, d], rate: saturated}

interferers:
  jammer: {position: [230, 40], power: 0.5 W, channel: 0, start: 4 s, stop: 12 s}

channel:
  count: 2
  bandwidth: 64 kHz
  noise: -70 dBm
  path_loss: {model: power_law, exponent: 4}

radio: {frame_time: 20 ms, max_power: 0.5 W}

algorithm: {name: relay, restarts: 2}
