# The ends cannot hear each other. One relay walks away, and another comes.
version: 1
duration: 60 s
warmup: 5 s
nodes:
  a: {position: [0, 0]}
  b: {position: [100, 0]}
  leaving:
    waypoints: [{at: 15 s, position: [50, 0]}, {at: 35 s, position: [50, 90]}]
  coming:
    waypoints: [{at: 0 s, position: [50, -90]}, {at: 20 s, position: [50, -5]}]
links: any
flows:
  f: {from: a, to: b, rate: 10}
channel:
  noise: -100 dBm
  path_loss: {model: power_law, exponent: 5}
radio: {frame_time: 10 ms, max_power: 0 dBm}
algorithm: {name: csma}
