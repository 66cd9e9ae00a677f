# One CSMA link over GNU Radio's stock OFDM. Run it with --phy examples/phy/ofdm.grc.
duration: 5 s
warmup: 1 s
nodes: {a: {}, b: {}}
links:
  l: {from: a, to: b}
flows:
  f: {path: [a, b], rate: saturated}
channel:
  frequency: 2.45 GHz
  bandwidth: 500 kHz         # the flowgraph's sample rate
  noise: -100 dBm
  gains: {a: {b: -65 dB}, b: {a: -65 dB}}
radio:
  phy: ofdm                  # the hier block's id
  frame_time: 8.05 ms        # its longest burst
  max_power: -10 dBm
  turnaround: 10 ms
algorithm: {name: csma}
