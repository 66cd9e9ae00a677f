# IP over two hops. As root: sdrbed run examples/ping.yaml --radio iq
# and, while that runs:      sdrbed exec a -- ping 192.0.2.3
duration: 10 min
nodes:
  a: {position: [0, 0], address: [192.0.2.1/24, "2001:db8::1/64"]}
  b: {position: [60, 0]}
  c: {position: [120, 0], address: [192.0.2.3/24, "2001:db8::3/64"]}
links:
  ab: {from: a, to: b}
  bc: {from: b, to: c}
  cb: {from: c, to: b}
  ba: {from: b, to: a}
flows:
  out: {path: [a, b, c], rate: ip}
  back: {path: [c, b, a], rate: ip}
channel:
  bandwidth: 250 kHz
  noise: -100 dBm
  path_loss: {model: power_law, exponent: 4}
radio: {frame_time: 20 ms, turnaround: 4 ms, max_power: 1 mW}
algorithm: {name: csma}
