# As walk.yaml, but each node has an Ethernet device, and the kernel's routes decide.
version: 1
duration: 10 min
nodes:
  a: {position: [0, 0], address: 192.0.2.1/32}
  b: {position: [100, 0], address: 192.0.2.2/32}
  leaving:
    address: 192.0.2.3/32
    waypoints: [{at: 60 s, position: [50, 0]}, {at: 80 s, position: [50, 90]}]
  coming:
    address: 192.0.2.4/32
    waypoints: [{at: 50 s, position: [50, -90]}, {at: 70 s, position: [50, -5]}]
links: any
channel:
  bandwidth: 250 kHz
  noise: -100 dBm
  path_loss: {model: power_law, exponent: 5}
radio: {frame_time: 20 ms, turnaround: 10 ms, max_power: 0 dBm}
algorithm: {name: csma}
