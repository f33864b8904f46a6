# Every study in a minute or two, to try a set-up. The boxes are too small for physics.
name: tiny_studies
hmc: {warmup: 4}
analysis: {exponentials: 1}
spacings:
  coarse:
    lattice: 4^4
    beta: 5.626
    target: {size: 8, thermalize: 20, separation: 4}
    interpolation: {fields: 2}
    topology: {fields: 8}
    autocorrelation:
      heatbath: {measurements: 120}
      hmc: {measurements: 120}
    tuning: {fields: 8, repeats: 3}
  fine:
    lattice: 8^4
    beta: 5.8
    target: {size: 6, thermalize: 30, separation: 5, flow_to: 1.5}
    fixed_step: {fields: 1, flow_to: 1.25}
    topology: {fields: 4}
    autocorrelation:
      heatbath: {measurements: 40, every: 2}
    thermalization:
      coarse: coarse
      flow_times: [0.25, 1]
      loops: [2x2, 2x3]
      heatbath: {streams: 1, updates: 24, every: 4, fit_from: 2}
      hmc: {streams: 1, updates: 16, every: 4, fit_from: 2}
    tuning: {fields: 4, repeats: 2}
