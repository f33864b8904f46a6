# The paper's efficiency at β = 6.17, in a box of 1.1 fm and with the heat bath.
name: headline
heatbath: {precision: single}
jobs: {segment: 8000, fields: 24}

spacings:
  a14:
    lattice: 8^4
    beta: 5.78
    target: {size: 12, thermalize: 100, separation: 30}
  a07:
    lattice: 16^4
    beta: 6.17
    target: {size: 72, thermalize: 300, separation: 40}
    autocorrelation:
      heatbath: {measurements: 320, every: 200}
    thermalization:
      coarse: a14
      flow_times: [0.25, 0.5, 1]
      loops: [4x4, 6x6]
      heatbath: {streams: 12, updates: 768, every: 64, fit_from: 64}
