description: >-
  The network of Guan, Melodia and Scutari (2016), at moderate load.
  The paper gives no power and no noise; these leave the links limited by interference.
duration: 30 s
warmup: 16 s
layout:
  links: 15                    # the paper has 5 to 50
  area: [200 m, 200 m]
  link_length: [50 m, 100 m]
  rate: [20, 40, 60, 80, 100, 120, 140, 160, 180]   # low load is 20 to 60, high is 140 to 180
  deadline: [60 ms, 65 ms, 70 ms, 75 ms, 80 ms, 85 ms, 90 ms, 95 ms, 100 ms]
channel:
  count: 2                     # the paper has 2, 5 and 10
  noise: -70 dBm
  path_loss: {model: nonsingular, exponent: 3}
  fading: {model: rayleigh, mean_power: 0.5}
radio: {frame_time: 5 ms, max_power: 100 mW, sinr_threshold: 10 dB}
algorithm: {name: threshold, policy: best_response}
