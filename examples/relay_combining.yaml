# Neither copy of a frame is strong enough alone, but the destination decodes the two combined.
# Each reaches it at -1.8 dB. It gets both until 34 s, only the source's until 50 s, and then
# only the relay's.
#
#   sdrbed run examples/relay_combining.yaml --radio iq --out combining
#   sdrbed report combining
version: 1
seed: 1
duration: 66 s
warmup: 2 s
sample_interval: 2 s

nodes: {s: {}, r: {}, d: {}}
links:
  l1: {from: s, to: d}
flows:
  f1: {path: [s, d], rate: saturated}

channel:
  bandwidth: 64 kHz
  noise: -90 dBm
  gains:
    s: {r: -70 dB, d: -91.8 dB}
    r: {d: -91.8 dB}

radio:
  frame_time: 40 ms
  max_power: 0 dBm

algorithm:
  name: relay
  policy: fixed
  assignment: {l1: r}

events:
  - {at: 34 s, from: r, to: d, gain: 0}
  - {at: 50 s, from: r, to: d, gain: -91.8 dB}
  - {at: 50 s, from: s, to: d, gain: 0}
