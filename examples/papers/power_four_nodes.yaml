# The four-node network of Giovanidis and Stanczak's Fig. 6: two elastic flows from the first node
# to the third and the fourth. The paper gives no gains or powers, so these are our own.
version: 1
seed: 1
duration: 100 s
warmup: 30 s
nodes:
  n1: {position: [0, 0]}
  n2: {position: [100, 25]}
  n3: {position: [200, -10]}
  n4: {position: [300, 15]}
links:
  l12: {from: n1, to: n2}
  l13: {from: n1, to: n3}
  l14: {from: n1, to: n4}
  l23: {from: n2, to: n3}
  l24: {from: n2, to: n4}
  l34: {from: n3, to: n4}
flows:
  to3: {from: n1, to: n3, rate: elastic}
  to4: {from: n1, to: n4, rate: elastic}
channel:
  noise: -53 dBm
  path_loss: {model: power_law, exponent: 3}
  fading: {model: rayleigh}
radio: {frame_time: 5 ms, max_power: 100 mW, duplex: full}
algorithm: {name: power, policy: game, start: min}
