# The paper's efficiency at β = 6.17, in a box of 1.1 fm. headline.py keeps and analyses its numbers.
name: headline
heatbath: {precision: single}
hmc: {integrator: omf4}   # 16 forces for a trajectory, where the paper's leapfrog would need 44
measure: {charges: q_clover}
jobs: {segment: 2000, fields: 24}

spacings:
  a14:
    lattice: 8^4
    beta: 5.78
    target: {size: 6, thermalize: 100, separation: 30}
  a07:
    lattice: 16^4
    beta: 6.17
    hmc_steps: 3
    target: {size: 48, thermalize: 200, separation: 30}
    autocorrelation:
      heatbath: {measurements: 120, every: 200}
      hmc: {measurements: 40, every: 50}
    thermalization:
      coarse: a14
      flow_times: [0.25, 1]
      loops: [4x4]
      heatbath: {streams: 6, updates: 576, every: 48, fit_from: 48}
      hmc: {streams: 4, updates: 288, every: 48, fit_from: 48}
