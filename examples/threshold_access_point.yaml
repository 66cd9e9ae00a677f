description: >-
  A half-duplex access point with an uplink, two downlinks, and a flow from one client to another.
duration: 12 s
warmup: 4 s
nodes:
  hub: {position: [0, 0]}
  a: {position: [40, 0]}
  b: {position: [-20, 45]}
links:
  a_up: {from: a, to: hub}
  a_down: {from: hub, to: a}
  b_down: {from: hub, to: b}
flows:
  upload: {path: [a, hub], rate: 20, deadline: 150 ms}
  download: {path: [hub, a], rate: 50, deadline: 150 ms}
  across: {path: [a, hub, b], rate: 20, deadline: 300 ms}
channel:
  count: 2
  noise: -65 dBm
  path_loss: {model: nonsingular, exponent: 3}
  fading: {model: rayleigh}
radio: {frame_time: 6 ms, max_power: 100 mW}
algorithm: {name: threshold, period: 100}
