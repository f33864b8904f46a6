# Every study of the paper, with both algorithms, in a box of 1.2 fm in place of its 2.3 fm.
# It takes an hour and a half on two cores. The manual's page Config keys explains the keys.
name: workstation
jobs: {segment: 1000, fields: 40}

spacings:
  a20:                  # 0.20 fm. It halves to 3^4, so it cannot be restricted.
    lattice: 6^4
    beta: 5.626
    target: {size: 400, thermalize: 100, separation: 10}
    fixed_step: {fields: 8}
    autocorrelation:
      heatbath: {measurements: 5000, every: 1}
      hmc: {measurements: 4000, every: 2}
    tuning: {fields: 200}
  a14:
    lattice: 8^4
    beta: 5.78
    target: {size: 200, thermalize: 100, separation: 15, flow_to: 10}
    fixed_step: {fields: 4, flow_to: 5}
    interpolation: {fields: 8}
    topology: {fields: 200}
    autocorrelation:
      heatbath: {measurements: 3000, every: 3}
      hmc: {measurements: 2000, every: 5}
    tuning: {fields: 100}
  a10:
    lattice: 12^4
    beta: 5.96
    target: {size: 100, thermalize: 150, separation: 25, flow_to: 5}
    fixed_step: {fields: 2}
    interpolation: {fields: 4}
    topology: {fields: 100}
    autocorrelation:
      heatbath: {measurements: 750, every: 16}
      hmc: {measurements: 450, every: 20}
    thermalization:
      coarse: a20
      flow_times: [0.25, 0.5, 1, 2]
      loops: [2x4, 3x3, 4x4, 5x5]
      heatbath: {streams: 16, updates: 300, every: 20, fit_from: 20}
      hmc: {streams: 8, updates: 360, every: 20, fit_from: 40}
    tuning: {fields: 50}
  a07:                  # Its charge moves too slowly here for the autocorrelation study.
    lattice: 16^4
    beta: 6.17
    target: {size: 40, thermalize: 300, separation: 60, flow_to: 3}
    fixed_step: {fields: 1, flow_to: 2}
    interpolation: {fields: 2}
    topology: {fields: 40}
    tuning: {fields: 25}
