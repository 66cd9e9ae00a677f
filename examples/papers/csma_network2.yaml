description: >-
  Three multi-hop flows on a grid, with log utility. A stand-in for Jiang and Walrand's Network 2,
  whose layout could not be recovered; it has the same optimal rates.
duration: 60 s
warmup: 20 s
nodes:                       # xCyR is in column C and row R
  {x0y0: {}, x1y0: {}, x2y0: {}, x3y0: {}, x0y1: {}, x1y1: {}, x2y1: {}, x3y1: {}, x2y2: {}, x2y3: {}}
links:
  a1: {from: x0y1, to: x1y1}
  a2: {from: x1y1, to: x2y1}
  a3: {from: x2y1, to: x3y1}
  a4: {from: x3y1, to: x3y0}
  b1: {from: x3y0, to: x2y0}
  b2: {from: x2y0, to: x1y0}
  b3: {from: x1y0, to: x0y0}
  c1: {from: x2y0, to: x2y1}
  c2: {from: x2y1, to: x2y2}
  c3: {from: x2y2, to: x2y3}
flows:
  a: {path: [x0y1, x1y1, x2y1, x3y1, x3y0], rate: elastic}
  b: {path: [x3y0, x2y0, x1y0, x0y0], rate: elastic}
  c: {path: [x2y0, x2y1, x2y2, x2y3], rate: elastic}
channel:
  conflicts:                 # links conflict if any of their ends are the same node or adjacent
    - [a2, a3, a4, b1, b2, c1, c2]
    - [a1, a2, a3, b2, c1, c2]
    - [a1, a2, b2, b3, c1]
    - [a2, b1, b2, b3, c1]
    - [a2, a3, c1, c2, c3]
radio: {frame_time: 0.5 ms}
algorithm: {name: csma, policy: utility, utility_weight: 4.5, frame_lengths: exponential}
