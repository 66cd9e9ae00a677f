# Three senders reach one receiver at equal power, so a collision destroys every frame in it.
version: 1
duration: 20 s
nodes: {a: {}, b: {}, c: {}, hub: {}}
links:
  la: {from: a, to: hub}
  lb: {from: b, to: hub}
  lc: {from: c, to: hub}
flows:
  fa: {path: [a, hub], rate: saturated}
  fb: {path: [b, hub], rate: saturated}
  fc: {path: [c, hub], rate: saturated}
channel:
  bandwidth: 125 kHz
  noise: -100 dBm
  gains: {a: {hub: -80 dB}, b: {hub: -80 dB}, c: {hub: -80 dB}}
radio: {frame_time: 20 ms, max_power: 0 dBm}
algorithm: {name: aloha, probability: 0.33}
