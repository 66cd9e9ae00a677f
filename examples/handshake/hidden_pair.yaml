# a and b both reach the hub and cannot hear each other, so carrier sense does not help.
version: 1
duration: 20 s
nodes: {a: {}, b: {}, hub: {}}
links:
  la: {from: a, to: hub}
  lb: {from: b, to: hub}
flows:
  fa: {path: [a, hub], rate: saturated}
  fb: {path: [b, hub], rate: saturated}
channel:
  bandwidth: 125 kHz
  noise: -100 dBm
  gains: {a: {hub: -80 dB}, b: {hub: -80 dB}, hub: {a: -80 dB, b: -80 dB}}
radio: {frame_time: 100 ms, max_power: 0 dBm, turnaround: 4 ms}
algorithm: {name: handshake}
